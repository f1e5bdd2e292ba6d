"""The libraries of the `tables` extra."""

import importlib
from typing import Any


def library(module: str, source: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{source} is {kind}, which needs the extra swapenv[tables]. In your clone of swapenv, "
            'run: pip install ".[tables]". Or save it as CSV.'
        ) from None
