"""Where an adversary is called, whether an environment hosts it or a loop plays it."""

import copy
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swapenv.engine.round import fork
from swapenv_agents.adversaries import SCRIPTS, Adversary
from swapenv_agents.arrays import Floats, Observation
from swapenv_agents.network import Network, Recurrent

# What a step gives: the observation, the reward, whether the episode has ended, and the info.
Stepped: TypeAlias = tuple[Observation, float, bool, dict[str, Any]]
_OURS = frozenset([*SCRIPTS.values(), Network, Recurrent])


class Opponent:
    """Plays an `adversary` through episodes, with chance of its own."""

    def __init__(self, adversary: Adversary) -> None:
        self.adversary = adversary
        self._borrowed = Borrowed(adversary)

    def reset(self, rng: np.random.Generator) -> None:
        """Start an episode. `rng` is the game's, whose numbers the adversary must not see."""
        self._rng = fork(rng)
        self._borrowed.reset()

    def play(self, observation: Observation, step: Callable[[Any], Stepped]) -> Stepped:
        """Give the adversary's action to `step`, and tell it the outcome."""
        stepped = step(self.act(observation))
        _, _, has_ended, info = stepped
        self.update(info["outcome"], has_ended)
        return stepped

    def act(self, observation: Observation) -> Any:
        return self._borrowed.act(observation, self._rng)

    def update(self, outcome: Floats, has_ended: bool) -> None:
        self._borrowed.update(outcome.copy())
        if has_ended:
            self._borrowed.give_back()

    def copy(self) -> "Opponent":
        """A copy that finishes this episode by itself, and never starts another."""
        twin = copy.copy(self)
        vars(twin).update(_rng=copy.deepcopy(self._rng), _borrowed=self._borrowed.copy())
        return twin


class Borrowed:
    """Plays an object for one environment, so that no two episodes share its memory.

    The episode that started last plays the object itself. One that is still running then goes on
    with a copy. So a program that runs one episode at a time can watch its own object. A
    built-in script or network has nothing to watch, and may be in use elsewhere, so it is always
    copied.
    """

    def __init__(self, policy: Any) -> None:
        self.original = self._playing = policy
        self._complaint: str | None = None

    def reset(self) -> None:
        self._playing = self.original
        self._complaint = None
        if type(self.original) in _OURS:
            self._playing = copy.copy(self.original)  # `reset` replaces all that it remembers
        else:
            other = _borrowers.get(id(self.original), self)
            if other is not self:
                other.go_on_with_a_copy()
            _borrowers[id(self.original)] = self
        self._playing.reset()

    def act(self, observation: Any, rng: np.random.Generator) -> Any:
        if self._complaint:  # only now, since the episode might have been abandoned
            raise ValueError(self._complaint)
        return self._playing.act(observation, rng)

    def update(self, outcome: Any) -> None:
        self._playing.update(outcome)

    def give_back(self) -> None:
        """The episode has ended."""
        if _borrowers.get(id(self.original)) is self:
            del _borrowers[id(self.original)]

    def copy(self) -> "Borrowed":
        try:
            return Borrowed(copy.deepcopy(self._playing))
        except Exception as error:  # each library refuses in its own way
            raise ValueError(
                "clone_state must copy the adversary, but copy.deepcopy failed: "
                f"{str(error).rstrip('.')}. Give it a __deepcopy__ method."
            ) from error

    def go_on_with_a_copy(self) -> None:
        try:
            self._playing = copy.deepcopy(self.original)
        except Exception as error:  # each library refuses in its own way
            self._complaint = (
                f"Two running episodes would share one {type(self.original).__name__} and its "
                f"memory, as copy.deepcopy failed: {error}. Give each environment its own."
            )


# By the id of each object that is in the middle of an episode.
_borrowers = weakref.WeakValueDictionary[int, Borrowed]()
