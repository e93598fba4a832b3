"""The steady states of SIR and SEIR. All else comes from their flows."""

import functools

import numpy as np

from ..._analysis.from_flows.theory import FlowTheory
from ..._checks.errors import UndefinedError
from ..._checks.validation import Floats
from ..._system.description import Description
from ..._system.matrices import columns_times, diagonal_like, for_analysis
from ..._system.solver import Solver, UnconvergedError
from .flows import PERIODS
from .parameters import contact_radius


class EverydayTheory(FlowTheory):
    """The population is a parameter, so even a closed one has a single disease-free state."""

    def __init__(self, description: Description, start: Floats | None = None) -> None:
        susceptible = np.zeros((len(description.compartments), description.groups.size))
        susceptible[0] = description.values["population"]
        super().__init__(description, susceptible)

    @functools.cached_property
    def r0(self) -> float:
        values = self.description.values
        if values["contacts"] is None:
            return float(values["r0"])
        radius = contact_radius(values["contacts"], values["population"])
        return float(values["r0"] * (radius / values["contact_scale"]))

    def disease_free_state(self) -> Floats:
        if np.any(self.description.values["imports"]):
            raise UndefinedError("there is no disease-free state, since imports keep coming")
        return np.array(self.start)

    def exact_rate(self) -> float | None:
        self.disease_free_state()  # refuses imports, in words that fit this model
        return super().exact_rate()

    def endemic_state(self) -> Floats | None:
        values = self.description.values
        if values["lifespan"] is None and values["immune_period"] is None:
            return None
        if self.r0 <= 1 and not np.any(values["imports"]):
            return None
        stays = self._stays()
        force = self._endemic_force(stays.sum())
        susceptible = values["population"] / (1 + force * stays.sum())
        return np.vstack([susceptible, np.outer(stays, force * susceptible)])

    def _stays(self) -> Floats:
        """Give the mean time that a new case will spend in each compartment after S."""
        values, stays, surviving = self.description.values, [], 1.0
        death = 1 / (values["lifespan"] or np.inf)
        for name, stages in list(self.description.shown.items())[1:]:
            onward = len(stages) / (values[PERIODS[name]] or np.inf)
            for _ in stages:
                stays.append(surviving / (onward + death))
                surviving *= onward / (onward + death)
        return np.array(stays)

    def _endemic_force(self, time_away: float) -> Floats:
        """Solve force = K @ (force / (1 + force·time_away)) + imported, by Newton's method.

        The right side is concave, so from above the method falls steadily to the largest root.
        """
        values = self.description.values
        people = np.atleast_1d(values["population"])
        matrix = np.array([[values["r0"]]])
        if values["contacts"] is not None:
            contacts = columns_times(for_analysis("contacts", values["contacts"]), people > 0)
            matrix = values["r0"] / values["contact_scale"] * contacts
        imports = 0.0 if values["imports"] is None else values["imports"]
        imported = imports / (values.get("total_population") or np.where(people > 0, people, 1))
        force: Floats = matrix.sum(axis=1) / time_away + imported
        solver = Solver("the endemic state")
        for _ in range(200):
            free = 1 / (1 + force * time_away)
            excess = force - matrix @ (force * free) - imported
            step = solver.solve(diagonal_like(matrix, 1) - columns_times(matrix, free**2), excess)
            force = np.maximum(force - step, 0.0)
            if np.abs(step).max() <= 1e-14 * force.max():
                break
        if self.description.is_network and np.abs(step).max() > 1e-8 * force.max():
            raise UnconvergedError.of("the endemic state")
        return force

    def endemic_ambiguity(self) -> None:
        return None

    def remarks(self) -> list[str]:
        return []
