"""A game that has an adversary: the facts that the adversary may know, and its episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from swapenv.engine.actions import AtCorners, action_space
from swapenv.engine.config import Config
from swapenv.engine.engine import Engine
from swapenv.engine.engine_pool import EnginePool
from swapenv.engine.round import fork
from swapenv.engine.traits import Traits
from swapenv_agents.adversaries import Adversary
from swapenv_agents.arrays import Ints, Observation, Writable


class AdversaryView(Writable):
    """Each reset draws one of the `opponents`, of whom most games have only one.

    Attributes:
        games: what plays the batch: an engine, or with several opponents, a pool of them.
        engine: the first environment's.
        drawn: (envs,), the number of each environment's opponent.
        length: that of the next episode.
        has_chance: whether the same corners can earn two different totals by the game's own doing.
    """

    def __init__(self, config: Config, num_envs: int = 1, has_players: bool = False) -> None:
        self.config = config
        self.opponents = config.opponents()
        self.games: Engine | EnginePool
        if len(self.opponents) > 1:
            self.games = EnginePool(self.opponents, num_envs, has_players)
            self.opponents = self.games.opponents
        else:
            self.games = self.opponents[0].config.build(num_envs, has_players)
        self.engine: Engine = self.games.locate(0)[0]
        self.indices = self.games.indices
        self.drawn: Ints = self.indices % len(self.opponents)
        self.length = int(config.horizon)
        self.space = self.engine.space
        self.agents = self.engine.agents
        self.reward = self.engine.rules.reward
        self.corners = self.engine.corners
        self.observation_space = self.engine.observer.new_space()
        self.has_chance = config.is_drawn or self.engine.has_chance
        self.traits = self.engine.traits
        if config.is_list:
            self.traits = Traits.of_several([each.traits for each in self.engines])

    @property
    def engines(self) -> list[Engine]:
        return self.games.engines if isinstance(self.games, EnginePool) else [self.games]

    @property
    def slices(self) -> dict[str, slice]:
        """The named parts of the adversary's observation."""
        return self.engine.observer.slices

    @property
    def is_compact(self) -> bool:
        return self.engine.observer.is_compact

    def action_space(self) -> spaces.Space[Any]:
        return self.corners.action_space if self.corners else action_space(self.space.dim)

    def seat(self, adversary: Adversary) -> Adversary:
        """An adversary of continuous actions, as one who plays those of `action_space`."""
        return AtCorners(adversary, self.corners) if self.corners else adversary

    def reset(
        self, indices: Ints, rngs: Sequence[np.random.Generator], picked: Sequence[int | None] = ()
    ) -> None:
        """Start episodes. `picked` may have an opponent for each of these environments, or None."""
        if len(indices) < len(self.indices) and self.games.why_stopped:
            raise RuntimeError(
                f"{self.games.why_stopped}. Reset all the environments, not only some."
            )
        if len(self.opponents) > 1:
            # Draw even where one is picked, so that the later random numbers stay the same.
            # A missing group is a secret, which a player who is seeded alike must not draw too.
            sources = rngs if self.config.is_list else [*map(fork, rngs)]
            drawn = np.array([rng.integers(len(self.opponents)) for rng in sources])
            for n, number in enumerate(picked):
                if number is not None:
                    drawn[n] = number
            self.assign(indices, drawn)
        self.games.begin(indices, self.length, rngs)

    def assign(self, indices: Ints, opponents: Ints) -> None:
        """Put each of these environments with an opponent."""
        if isinstance(self.games, EnginePool):
            self.games.assign(indices, opponents)
            self.drawn[indices] = opponents
            self.engine = self.games.locate(0)[0]

    def observe(self) -> Observation:
        """The observation of a batch of one."""
        observation: Observation = self.engine.observe(self.indices)[0]
        return observation
