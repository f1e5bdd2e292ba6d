"""Stored policies as adversaries, checked against the environment that they are to play in."""

import contextlib
from pathlib import Path

from swapenv.adversaries.description import Description, contrast, describe_game, differences
from swapenv.engine.view import AdversaryView
from swapenv.files.policy import POLICY, read_policy, shipped_policies
from swapenv.spaces import Space
from swapenv_agents.network import Network


def policy_from_file(path: Path, view: AdversaryView, transfer: bool = False) -> Network:
    """With `transfer`, accept any game whose observations and actions have the policy's shapes."""
    policy, actual = read_policy(path), describe_game(view)
    wanted, found = len(policy.network.shift), view.observer.shape[1]
    fits = wanted == found and not contrast(policy.environment, actual, ["space", "dim"])
    mismatch = "; ".join(_mismatch(view, policy.environment, actual))
    if not fits and not mismatch:
        raise POLICY.damaged(path, f"it takes {wanted} inputs, and its environment gives {found}")
    if mismatch and not (fits and transfer):
        remedy = (
            "or ask for a transfer (transfer=True, or --transfer)"
            if fits
            else "as its observations or actions do not fit this one"
        )
        raise ValueError(
            f"The policy {path} was trained for another environment: {mismatch}. "
            f"Use it in that one, {remedy}."
        )
    return policy.network


def trained(view: AdversaryView) -> Network:
    """The policy that was first released for this game. People's results rest on it."""
    return _shipped(view, "trained")


def strongest(view: AdversaryView) -> Network:
    """The best policy that is shipped for this game."""
    return _shipped(view, "strongest")


def _shipped(view: AdversaryView, name: str) -> Network:
    policies, actual = shipped_policies(name), describe_game(view)
    kin = ["space", "dim"] if view.has_seated_forecaster else ["forecaster"]
    offers: list[list[str]] = []
    for policy in policies:
        if not (mismatch := _mismatch(view, policy.environment, actual)):
            return policy.network
        if not contrast(policy.environment, actual, kin):
            offers.append(mismatch)
    *others, last = sorted({policy.environment["forecaster"] for policy in policies})
    reason = f"they are for the forecasters {', '.join(others)} and {last}"
    if offers:
        nearest = min(offers, key=len)
        reason = f"the nearest has {'; '.join(nearest)}"
    elif view.has_seated_forecaster:
        reason = f"none is for {view.space}"
    remedy = "Make one with swapenv train, and pass its path."
    if name == "trained":
        with contextlib.suppress(ValueError):
            strongest(view)
            remedy = "Ask for 'strongest', which has one."
    raise ValueError(f"No {name} policy is shipped for this environment: {reason}. {remedy}")


def _mismatch(view: AdversaryView, stored: Description, actual: Description) -> list[str]:
    """Against a player, a policy's own forecaster does not count: only its grid does."""
    if not view.has_seated_forecaster:
        return differences(stored, actual)
    if found := contrast(stored, actual, ["space", "dim", "horizon"]):
        return found
    found = contrast(stored["forecaster_settings"], actual["forecaster_settings"], ["resolution"])
    is_line = Space(actual["space"], actual["dim"]).is_line
    return found + contrast(stored, actual, [] if is_line else ["agents"])
