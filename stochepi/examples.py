"""The worked examples of the five papers.

Examples
--------
>>> import stochepi as se
>>> se.examples.names()[:3]
['yang_mao_mice', 'zhao_jiang_6', 'zhao_jiang_7']
>>> example = se.examples.load("zhao_jiang_7")
>>> round(example.model.r0, 6), example.simulate(paths=5, rng=1).paths
(2.4, 5)
"""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

from ._checks.validation import one_of
from ._models.delayed_sirs import DelayedSIRS
from ._models.model import Model
from ._models.multigroup_seir import MultiGroupSEIR
from ._models.nonlinear_sirs import NonlinearSIRS
from ._models.sirs import SIRS
from ._models.sisv import SISV
from ._results.run import Run

__all__ = ["Example", "load", "names"]


@dataclass(frozen=True)
class Example:
    """A model with the start and horizon to run it from and to.

    Attributes
    ----------
    source : str
        Where it is published.
    model : Model
    initial : dict
    t_end : float
    note : str
        What the paper leaves open or misprints, and what was chosen here.
    """

    source: str
    model: Model
    initial: dict[str, Any]
    t_end: float
    note: str = ""

    def simulate(self, **options: Any) -> Run:
        """Run the model from ``initial`` to ``t_end``, with the options of ``Model.simulate``."""
        defaults: dict[str, Any] = {"initial": self.initial, "t_end": self.t_end}
        return self.model.simulate(**defaults | options)


def names() -> list[str]:
    """The names that :func:`load` takes."""
    return list(_catalogue())


def load(name: str) -> Example:
    """The example of this name."""
    example = _catalogue()[one_of("name", name, _catalogue())]
    return dataclasses.replace(example, initial=dict(example.initial))


@functools.cache
def _catalogue() -> dict[str, Example]:
    return _yang_mao() | _zhao_jiang() | _zhou() | _fu() | _multigroup()


def _yang_mao() -> dict[str, Example]:
    mice = SIRS(
        recruitment=0.33, transmission=0.0056, death_s=0.006, death_i=0.066, death_r=0.006,
        recovery=0.04, waning=0.021, noise=(0.01, 0.001, 0.5, 0.1),
    )  # fmt: skip
    note = (
        "Pasteurella muris in mice. The paper's parameter table was not available. These values "
        "give its R0 of 2.9057, but waning, death_r and the split of death_i + recovery are "
        "unconfirmed. It prints no initial state or horizon; these are chosen here."
    )
    source = "Yang and Mao (SIRS), Example 4.1"
    return {"yang_mao_mice": Example(source, mice, {"S": 50.0, "I": 5.0, "R": 0.0}, 1000.0, note)}


def _zhao_jiang() -> dict[str, Example]:
    six = SISV(
        recruitment=0.2, vaccinated_at_birth=0.5, transmission=0.5, death=0.2, vaccination=0.3,
        recovery=0.2, waning=0.1, disease_death=0.3, noise=(0.05, 0.1, 0.05),
    )  # fmt: skip
    seven = SISV(
        recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4, vaccination=0.1,
        recovery=0.1, waning=0.2, disease_death=0.1, noise=(0.1, 0.1, 0.1),
    )  # fmt: skip
    return {
        f"zhao_jiang_{number}": Example(
            f"Zhao and Jiang, Example {number}",
            model,
            {"S": 0.8, "I": 0.4, "V": 0.5},
            100.0,
            f"The paper misprints R0 as {printed}. Its text gives no horizon; this is chosen here.",
        )
        for number, model, printed in ((6, six, 0.4), (7, seven, 2.486))
    }


def _zhou() -> dict[str, Example]:
    low = NonlinearSIRS(
        recruitment=0.4, transmission=0.2, death=0.2, recovery=0.15, disease_death=0.15,
        waning=0.1, saturation=4, exponent=2,
    )  # fmt: skip
    high = low.replace(recruitment=2, transmission=0.5, death=0.4)
    by_text = "Transmission is the text's 0.5; the caption says 0.2. "
    by_caption = "Transmission is the caption's 0.2; the text says 0.5. "
    figures = {
        "1a": (low.replace(noise=0.3), ""),
        "1b": (low.replace(noise=0.2), ""),
        "2a": (high.replace(noise=0.02), by_text),
        "2b": (high.replace(noise=0.1), by_text),
        "3_text": (high.replace(noise=0.36), by_text),
        "3_caption": (high.replace(noise=0.36, transmission=0.2), by_caption),
    }
    return {
        f"zhou_{figure}": Example(
            f"Zhou et al., Figure {figure.partition('_')[0]}",
            model,
            {"S": 0.6, "I": 0.2, "R": 0.2},
            100.0,
            f"{note}The paper's text gives no horizon; this is chosen here.",
        )
        for figure, (model, note) in figures.items()
    }


def _fu() -> dict[str, Example]:
    model = DelayedSIRS(
        recruitment=0.05, transmission=0.08, death=0.05, recovery=0.035, disease_death=0.005,
        waning=0.002, noise=0.05, delay=10,
    )  # fmt: skip
    start = {"S": 0.7, "I": 0.3, "R": 0.0}
    return {
        "fu_1": Example("Fu, Figure 1", model, start, 300.0),
        "fu_2": Example("Fu, Figures 2 and 3", model.replace(transmission=0.2), start, 300.0),
    }


def _multigroup() -> dict[str, Example]:
    small = MultiGroupSEIR(
        recruitment=(0.2, 0.1), transmission=((2, 2), (2, 2)), death_s=0.1, death_e=0.1,
        death_i=0.1, progression=(0.3, 0.2), recovery=(0.3, 0.2), noise_s=0.1, noise_e=0.1,
        noise_i=0.1,
    )  # fmt: skip
    start = {"S": (3.6, 2.4), "E": (2.7, 3.2), "I": (2.1, 2.7)}
    paper = "Yang and Mao (multi-group)"
    return {
        "multigroup_large_noise": Example(
            f"{paper}, Figures 1 to 6",
            small.replace(noise_e=2.4, noise_i=3.0),
            start,
            50_000.0,
            "The horizon is that of the histograms. Theorem 4.1 does not cover it, as is claimed.",
        ),
        "multigroup_small_noise": Example(
            f"{paper}, Figures 7 and 8",
            small,
            start,
            1000.0,
            "The paper's text gives no horizon; this is chosen here.",
        ),
    }
