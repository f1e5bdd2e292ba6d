"""Copies of an episode in play, for planning. They share all that no round changes."""

from typing import Any

import numpy as np

from swapenv.engine.view import AdversaryView
from swapenv_agents.kernels import Writable


class Snapshot:
    """The state of an episode. It can be restored any number of times, and pickled."""

    def __init__(self, view: AdversaryView) -> None:
        self.view = _copy_of(view)

    def restore(self, view: AdversaryView) -> None:
        """In place, since environments hold on to their view and its engine."""
        twin = _copy_of(self.view)
        vars(view.engine).update(vars(twin.engine))
        view.state = twin.state


def _copy_of(view: AdversaryView) -> AdversaryView:
    twin: AdversaryView = _with_own_arrays(view, {})
    twin.engine.detach()
    return twin


def _with_own_arrays(value: Any, copies: dict[int, Any]) -> Any:
    """`copy.deepcopy` for the objects that kernels write to, which is far quicker.

    It does not look inside their lists, dicts and other objects.
    """
    if id(value) in copies:
        return copies[id(value)]
    twin: Any
    if type(value) in (np.ndarray, list, dict):
        twin = value.copy()
    elif isinstance(value, tuple) and hasattr(value, "_make"):
        twin = value._make([_with_own_arrays(each, copies) for each in value])
    elif isinstance(value, Writable):
        twin = object.__new__(type(value))
        twin.__dict__ = {key: _with_own_arrays(each, copies) for key, each in vars(value).items()}
    else:
        return value
    copies[id(value)] = twin
    return twin
