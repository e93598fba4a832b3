"""From the ``rng`` argument (SPEC 7) to the core's 128-bit key."""

import os
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks.validation import require_room, shown
from .._core.seeding import first_words

RNGLike: TypeAlias = (
    "int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)

# No ordinary seed recreates what was drawn from a Generator, so integers with this as their
# highest bit stand for the key in their other bits. That lets every run record an integer.
_KEY_MARK = 1 << 128


class Seed(NamedTuple):
    recorded: int
    key: tuple[int, int]


def resolve_seed(rng: RNGLike) -> Seed:
    """Derive the key. An integer gives the same one as ``np.random.default_rng`` of it."""
    if rng is None:
        rng = _KEY_MARK + int.from_bytes(os.urandom(16), "little")
    whole = int(rng) if isinstance(rng, int | np.integer) else None
    if whole is not None and whole >> 128 == 1:
        return Seed(whole, divmod(whole - _KEY_MARK, 2**64))
    if whole is None:
        require_room("rng", rng)
    try:
        if isinstance(rng, bool | str | bytes):
            raise TypeError
        if whole is not None and whole >> 64 == 0:
            high, low = first_words(whole)
        else:
            high, low = np.random.default_rng(rng).integers(2**64, size=2, dtype=np.uint64).tolist()
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be None, an integer >= 0, a sequence of them, or a NumPy SeedSequence, "
            f"BitGenerator or Generator; got {shown(rng)}"
        ) from None
    return Seed(_KEY_MARK + high * 2**64 + low if whole is None else whole, (high, low))
