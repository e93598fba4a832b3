"""What the gallery's scripts share: panels, and saving them to the folder given as an argument."""

import string
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "figures")


@contextmanager
def figure(
    name: str, rows: int = 1, columns: int = 1, titles: tuple[str, ...] = (), **options: Any
) -> Iterator[Any]:
    """Yields the axes, which are lettered if there are several. The options go to ``subplots``."""
    width, height = (3.7, 2.9) if rows * columns > 1 else (5.6, 4.0)
    page = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = page.subplots(rows, columns, **options)
    yield axes
    for k, ax in enumerate(np.ravel(axes)):
        letter = f"({string.ascii_lowercase[k]}) " * (rows * columns > 1)
        ax.set_title(letter + (titles[k] if k < len(titles) else ""), loc="left", fontsize="medium")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for suffix in ("png", "pdf"):
        page.savefig(FOLDER / f"{name}.{suffix}", dpi=200)
    print(FOLDER / f"{name}.png")
