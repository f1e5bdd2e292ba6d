"""A forecaster's recipe, which a file keeps beside its state. docs/formats.md gives the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from swapenv.files.checked import Checked
from swapenv.forecasters.stored import FORECASTER
from swapenv.spaces import Space
from swapenv_agents.arrays import Floats
from swapenv_agents.player import Player
from swapenv_agents.responses import RESPONSES
from swapenv_agents.spelling import player_to_json


@dataclass(frozen=True)
class Recipe:
    """What builds a built-in forecaster again.

    Attributes:
        options: those that JSON can hold.
        unsaved: the names of those that hold a user's code, which no file may.
    """

    name: str
    horizon: int
    space: str
    dim: int
    options: dict[str, Any]
    unsaved: list[str]

    @classmethod
    def of(cls, name: str, horizon: int, space: Space, options: Mapping[str, Any]) -> Self:
        unsaved = [key for key, value in options.items() if holds_code(value)]
        kept = {key: plain(value) for key, value in options.items() if key not in unsaved}
        return cls(name, horizon, space.kind, space.dim, kept, unsaved)

    @classmethod
    def read(cls, path: Path, header: Mapping[str, Any]) -> Self:
        kinds = {"name": str, "horizon": int, "space": str, "dim": int}
        kinds |= {"options": dict, "unsaved": list}
        recipe = cls(*(FORECASTER.field(path, header, key, kind) for key, kind in kinds.items()))
        # A file must not be able to run code, so nothing that it names is imported.
        if any(map(holds_code, recipe.options.values())):
            raise FORECASTER.damaged(path, "its options name code")
        if not all(isinstance(each, str) for each in recipe.unsaved):
            raise FORECASTER.damaged(path, "its header lacks a proper unsaved")
        return recipe


def check_responses(stored: Checked, responses: Floats) -> None:
    """A bound for other agents or events than those that were served would be false."""
    before = stored.take("responses", (len(responses), -1))
    if before.shape != responses.shape or not np.allclose(before, responses, atol=1e-9):
        raise ValueError(
            f"The {stored.format.kind} in {stored.path} had other agents or events. Pass the same "
            "as it was made with, in the same order."
        )


def holds_code(value: object) -> bool:
    """Events do, even by name, and so do agents with rules of their own."""
    if isinstance(value, str) or not isinstance(value, Sequence):
        return callable(value)
    return not all(isinstance(each, Mapping) or type(each) in RESPONSES for each in value)


def plain(value: Any) -> Any:
    if isinstance(value, Player):
        return plain(player_to_json(value) | {"space": value.utility.space})
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    return [plain(each) for each in value] if isinstance(value, Sequence) else float(value)
