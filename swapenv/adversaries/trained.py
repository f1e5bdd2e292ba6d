"""Stored policies as adversaries, checked against the environment that they are to play in."""

from pathlib import Path

from swapenv.adversaries.description import contrast, describe_game, differences
from swapenv.engine.view import AdversaryView
from swapenv.files.policy import POLICY, read_policy, shipped_policies
from swapenv_agents.network import Network


def policy_from_file(path: Path, view: AdversaryView, transfer: bool = False) -> Network:
    """With `transfer`, accept any game whose observations and actions have the policy's shapes."""
    policy, actual = read_policy(path), describe_game(view)
    wanted, found = len(policy.network.shift), view.observer.shape[1]
    fits = wanted == found and not contrast(policy.environment, actual, ["space", "dim"])
    mismatch = "; ".join(differences(policy.environment, actual))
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


def shipped_policy(view: AdversaryView) -> Network:
    actual = describe_game(view)
    offers: list[list[str]] = []
    for policy in (policies := shipped_policies()):
        if not (mismatch := differences(policy.environment, actual)):
            return policy.network
        if policy.environment["forecaster"] == actual["forecaster"]:
            offers.append(mismatch)
    names = sorted({policy.environment["forecaster"] for policy in policies})
    reason = f"they are for the forecasters {' and '.join(names)}"
    if offers:
        nearest = min(offers, key=len)
        reason = f"the nearest has {'; '.join(nearest)}"
    raise ValueError(
        f"No trained policy is shipped for this environment: {reason}. "
        "Make one with swapenv train, and pass its path."
    )
