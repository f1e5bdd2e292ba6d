"""`--json`, for every command."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

VERSION = 1


def print_json(fields: object) -> None:
    """Print a dict or a dataclass as one object, with its version."""
    print(json.dumps({"version": VERSION} | _plain(fields), allow_nan=False))


def _plain(value: Any) -> Any:
    """In Python's own types. JSON has no infinity, so a figure such as no bound becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_plain else _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
