"""Repeating a short run with another seed, as a loop of small calls does.

Checking the arguments and building the kernel are nearly all of such a call, so a model keeps both
from its last one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.rows import BLOCK_LANES
from .._core.stepper import Stepper
from .._results.run import Run
from .._system.description import Described
from .batch import make_walker
from .noise import step_noise
from .plan import Plan
from .seeds import RNGLike, resolve_seed
from .setup import Output
from .simulate import as_run, empty_output, simulate

# Nothing else is sure to mean the same when it is passed again.
_UNCHANGING = {bool, bytes, float, int, str, type(None)}
# In the units of Setup.path_work. A longer run gains nothing, and must be open to Ctrl-C.
_MOST_WORK = 1e6
_MOST_ENTRIES = 200

Request = tuple[Any, ...]


def plain_request(initial: Any, times: Any, *options: Any) -> Request | None:
    """Give a call's arguments in a form to compare, if they are all numbers and words."""
    if not isinstance(initial, Mapping):
        return None
    values = [len(initial), *initial.keys(), *options]
    for part in (*initial.values(), times):
        values += (part,) if type(part) in _UNCHANGING else _entries(part)
    kinds = tuple(map(type, values))  # since 1, 1.0 and True are equal, but not all are accepted
    return (tuple(values), kinds) if _UNCHANGING.issuperset(kinds) else None


def _entries(part: Any) -> list[Any]:
    """Spell out a short list of numbers, after a mark of its length. Leave anything else whole."""
    if type(part) is np.ndarray and part.ndim == 1 and part.dtype.kind in "iuf":
        part = part[: _MOST_ENTRIES + 1].tolist()
    if type(part) in (list, tuple) and len(part) <= _MOST_ENTRIES:
        return [len(part).to_bytes(4, "little"), *part]
    return [part]


def is_repeatable(plan: Plan) -> bool:
    """Say whether a run is short, and has no randomness but the noise of its steps."""
    setup = plan.setup
    if setup.scheme == "exact" or plan.description.is_driven or plan.total > BLOCK_LANES:
        return False
    return setup.path_work * plan.total <= _MOST_WORK


class Repeat:
    """A plan that drew no warning, and the kernel for it. One thread at a time may use it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._output = empty_output(plan)
        self._paths = plan.between(0, plan.total)
        walker, _ = make_walker(plan.setup, 0, [], self._paths, self._output)
        assert isinstance(walker, Stepper)
        self._stepper = walker

    def run(self, model: Described, rng: RNGLike) -> tuple[Run, NDArray[np.int64] | None]:
        """Give what ``simulate`` would."""
        seed, stepper, output = resolve_seed(rng), self._stepper, self._output
        setup = self.plan.setup._replace(key=seed.key)
        plan = self.plan._replace(setup=setup, seed=seed.recorded, t=self.plan.t.copy())
        stepper.restart(step_noise(setup, self._paths, stepper.noises))
        stepper.advance(np.inf)
        if stepper.fault or stepper.overdrawn or np.count_nonzero(output.fates):
            return simulate(plan, model, 1, False)  # which explains it
        own = Output(output.values.copy(), output.measured, output.fates.copy())
        return as_run(plan, model, own), None


class LastCall:
    """What a model remembers of its last call. The kernel is kept once the call is repeated."""

    def __init__(self) -> None:
        self._plans: dict[Request | None, Plan] = {}
        self._repeats: dict[Request | None, Repeat] = {}

    def remember(self, request: Request, plan: Plan) -> None:
        if is_repeatable(plan):
            self._plans, self._repeats = {request: plan._replace(t=plan.t.copy())}, {}

    def borrow(self, request: Request | None) -> Repeat | None:
        """Take the kernel out, so that no other thread can use it meanwhile."""
        if repeat := self._repeats.pop(request, None):
            return repeat
        plan = self._plans.get(request)
        return None if plan is None else Repeat(plan)

    def give_back(self, request: Request | None, repeat: Repeat) -> None:
        self._repeats = {request: repeat}
