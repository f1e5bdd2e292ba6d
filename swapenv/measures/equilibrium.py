"""How far joint play is from equilibrium.

A distribution of joint actions is an epsilon-correlated equilibrium if no player gains more than
epsilon by swapping each of its actions for another, and a coarse one if none does by keeping to a
single action. For the empirical play, those gains are the swap and the external regrets.
"""

from swapenv_agents.arrays import Floats


def distance(regrets: Floats) -> Floats:
    """The least such epsilon, from the players' regrets of one kind, (..., players)."""
    least: Floats = regrets.max(-1, initial=0.0)
    return least
