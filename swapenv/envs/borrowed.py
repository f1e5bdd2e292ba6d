"""A user's adversary or policy, which several environments may have been given."""

import copy
import warnings
import weakref
from typing import Any

import numpy as np

from swapenv_agents.adversaries import SCRIPTS


class Borrowed:
    """Plays an object for one environment, so that no two episodes share its memory.

    The episode that started last plays the object itself. One that is still running then goes on
    with a copy. So a program that runs one episode at a time can watch its own object. A
    built-in script has nothing to watch, and may be in use elsewhere, so it is always copied.
    """

    def __init__(self, policy: Any) -> None:
        self.original = self._playing = policy
        self._complaint: str | None = None

    def reset(self) -> None:
        self._playing, self._complaint = self.original, None
        if type(self.original) in SCRIPTS.values():
            self._playing = copy.copy(self.original)  # `reset` replaces all that it remembers
        else:
            if (other := _borrowers.get(id(self.original), self)) is not self:
                other.go_on_with_a_copy()
            _borrowers[id(self.original)] = self
        self._playing.reset()

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        if self._complaint:  # only now, since the episode might have been abandoned
            warnings.warn(self._complaint, stacklevel=4)
            self._complaint = None
        return self._playing.act(observation, rng)

    def update(self, outcome: Any) -> None:
        self._playing.update(outcome)

    def give_back(self) -> None:
        """The episode has ended."""
        if _borrowers.get(id(self.original)) is self:
            del _borrowers[id(self.original)]

    def go_on_with_a_copy(self) -> None:
        try:
            self._playing = copy.deepcopy(self.original)
        except Exception as error:  # each library refuses in its own way
            self._complaint = (
                f"Two running episodes share one {type(self.original).__name__} and all that it "
                f"remembers, as copy.deepcopy failed: {error}. Give each environment its own."
            )


# By the id of each object that is in the middle of an episode.
_borrowers = weakref.WeakValueDictionary[int, Borrowed]()
