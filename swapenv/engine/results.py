"""A step's *results*: one row of numbers for each environment, which holds its reward and info."""

from typing import Any

import numpy as np

from swapenv.core.observation import Layout, Seen, named_slices, observe, see_forecast, see_outcome
from swapenv.engine.regrets import SWAP
from swapenv.engine.rewards import Earned, pay
from swapenv.engine.round import RoundState
from swapenv_agents.arrays import Floats, Ints, Observation
from swapenv_agents.kernels import long_kernel

REWARD, MAX_SWAP_REGRET = range(2)
_FIRST_ARRAY = 2


class ResultColumns:
    """Where each part of the info lies in a row.

    Args:
        has_payoff: whether the last column holds a crowd's mean payoff.

    Attributes:
        arrays, numbers: the places of the info's entries, by key.
    """

    def __init__(self, dim: int, agents: int, has_payoff: bool, groups: int) -> None:
        self._has_payoff = has_payoff
        sizes = {"numbers": _FIRST_ARRAY, "forecast": dim, "outcome": dim}
        sizes |= dict.fromkeys(["swap_regret", "expected_swap_regret", "external_regret"], agents)
        if groups:
            sizes["group_regret"] = groups
        self.arrays = named_slices(sizes)
        del self.arrays["numbers"]
        self._slices = tuple(self.arrays.values())[:5]
        self._by_group = self.arrays.get("group_regret")
        self.numbers = {"max_swap_regret": MAX_SWAP_REGRET}
        self.width = sum(sizes.values()) + has_payoff
        if has_payoff:
            self.numbers["mean_payoff"] = self.width - 1

    def info(self, row: Floats) -> dict[str, Any]:
        """Written out, since a loop would cost a twentieth of a step."""
        forecast, outcome, swap, expected, external = self._slices
        info = {
            "forecast": row[forecast],
            "outcome": row[outcome],
            "swap_regret": row[swap],
            "expected_swap_regret": row[expected],
            "external_regret": row[external],
            "max_swap_regret": row.item(MAX_SWAP_REGRET),
        }
        if self._by_group:
            info["group_regret"] = row[self._by_group]
        if self._has_payoff:
            info["mean_payoff"] = row.item(-1)
        return info


def with_dtypes(info: dict[str, Any]) -> dict[str, Any]:
    """TorchRL asks every value for its dtype. A `np.float64` has one, and is still a `float`."""
    return {key: np.array(x)[()] if type(x) in (float, int) else x for key, x in info.items()}


@long_kernel
def fill_results(
    state: RoundState,
    indices: Ints,
    outcomes: Floats,
    shown: Ints,
    length: int,
    forecasts: Floats,
    regrets: Floats,
    earned: Earned,
    unit: float,
    layout: Layout,
    seen: Seen,
    observations: Observation,
    results: Floats,
) -> None:
    """Fill rows of zeros with the `results` of the round just played, and the next `observations`.

    Args:
        indices, shown: the environments that get results, and those that get observations.
        forecasts: the history's, (envs, rounds, d).
        earned: with its totals up to date.
    """
    dim = outcomes.shape[1]
    agents = regrets.shape[2]
    for index in indices:
        results[index, REWARD] = pay(earned, index, unit)
        for i in range(dim):
            results[index, _FIRST_ARRAY + i] = forecasts[index, state.rounds[index] - 1, i]
            results[index, _FIRST_ARRAY + dim + i] = outcomes[index, i]
        for agent in range(agents):
            swap_regret = regrets[index, SWAP, agent]
            results[index, MAX_SWAP_REGRET] = max(results[index, MAX_SWAP_REGRET], swap_regret)
            for kind in range(3):
                column = _FIRST_ARRAY + 2 * dim + kind * agents + agent
                results[index, column] = regrets[index, kind, agent]
    see_outcome(seen, indices, outcomes)
    see_forecast(layout, seen, shown, state.points, state.probs, state.responses)
    observe(layout, seen, shown, state.rounds, length, earned.gains, observations)
