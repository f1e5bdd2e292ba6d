"""The `agents` argument: its default, its JSON spelling, and its fit to the outcome space."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from swapenv.spaces import Space
from swapenv_agents.responses import Agent, BestResponse, Logistic, Snapped, agent_from_json
from swapenv_agents.utility import Utility

AgentsArgument: TypeAlias = Sequence[Agent | Mapping[str, Any]] | None


def make_agents(agents: AgentsArgument, space: Space) -> list[Agent]:
    if agents is None:
        # All have two actions, as tools that share one policy among players require.
        matching = _two_actions(space, low=(1.0, 0.0), high=(0.0, 1.0))
        uneven = _two_actions(space, low=(0.9, 0.1), high=(0.1, 0.85))
        # On the box the slopes shrink with the dimension, and a fixed delta would cut them to 0.
        delta = 1 / 8 if space.is_simplex else 1 / (8 * space.dim)
        return [BestResponse(matching), Logistic(matching), Snapped(uneven, delta)]
    if not isinstance(agents, Sequence) or isinstance(agents, str) or not agents:
        raise ValueError(
            f"agents must be a list of at least one agent, not {reprlib.repr(agents)}. "
            "Leave it out for the default three."
        )
    result = []
    for index, agent in enumerate(agents):
        try:
            result.append(_checked(agent, space))
        except ValueError as error:
            raise ValueError(f"agents[{index}]: {error}") from None
    return result


def _checked(agent: object, space: Space) -> Agent:
    if isinstance(agent, Mapping):
        agent = agent_from_json(agent, space.kind)
    if not isinstance(agent, Agent):
        raise ValueError(
            f"A {type(agent).__name__} is not an agent. Pass BestResponse, Logistic or Snapped "
            'of a Utility, or a dict: {"rule": "logistic", "slopes": ..., "intercepts": ...}.'
        )
    if agent.utility.dim != space.dim:
        raise ValueError(
            f"The utility has dim {agent.utility.dim}, but the game is on {space}. "
            f"Give each action {space.dim} slope(s), or change the environment's dim."
        )
    if agent.utility.space == "simplex" and not space.is_simplex:
        raise ValueError(
            f"The utility is for the simplex, but the game is on {space}. Give both the same space."
        )
    return agent


def _two_actions(space: Space, low: tuple[float, float], high: tuple[float, float]) -> Utility:
    """Two actions with these utilities at x = 0 and x = 1.

    x is the mean coordinate on the box, and the first coordinate on the simplex.
    """
    x = np.eye(1, space.dim)[0] if space.is_simplex else np.full(space.dim, 1 / space.dim)
    at_zero, at_one = np.transpose([low, high])
    return Utility(np.outer(at_one - at_zero, x), at_zero, space.kind)
