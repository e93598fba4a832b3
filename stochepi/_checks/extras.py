"""Optional dependencies, imported when they are used."""

import importlib
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if error.name not in (module, package):
            raise
        raise ImportError(
            f"{purpose} needs {package}. Run `pip install {package}`, or install stochepi with its "
            f"'{extra}' extra"
        ) from None
