"""Copies of an episode in play, for planning. They share all that no round changes."""

from typing import Any

import numpy as np

from swapenv.engine.view import AdversaryView
from swapenv_agents.kernels import Stateful

_FIXED = frozenset([bool, int, float, str, type(None)])
_FLAT = frozenset([np.ndarray, list, dict])


class Snapshot:
    """The state of an episode. It can be restored any number of times, and pickled."""

    def __init__(self, view: AdversaryView) -> None:
        self.view = _copy_of(view)

    def restore(self, view: AdversaryView) -> None:
        """In place, since environments hold on to their view and its engine."""
        twin = _copy_of(self.view)
        if len(view.opponents) > 1:
            view.assign(view.lanes, twin.drawn)
        vars(view.engine).update(vars(twin.engine))
        view.state = twin.state


def _copy_of(view: AdversaryView) -> AdversaryView:
    twin: AdversaryView = _with_own_arrays(view, {})
    vars(twin).pop("placement", None)  # the opponents that were not drawn hold nothing of it
    twin.engine.detach()
    return twin


def _with_own_arrays(value: Any, copies: dict[int, Any]) -> Any:
    """`copy.deepcopy` for the objects that kernels write to, which is far quicker.

    It does not look inside their lists, dicts and other objects.
    """
    kind = type(value)
    if kind in _FIXED:
        return value
    if kind in _FLAT:
        return value.copy()
    if id(value) in copies:  # parts refer to one another
        return copies[id(value)]
    twin: Any
    if isinstance(value, tuple) and hasattr(kind, "_make"):
        twin = tuple.__new__(kind, [_with_own_arrays(each, copies) for each in value])
    elif isinstance(value, Stateful):
        twin = object.__new__(kind)
        twin.__dict__ = {key: _with_own_arrays(each, copies) for key, each in vars(value).items()}
    else:
        return value
    copies[id(value)] = twin
    return twin
