"""Trained adversaries: their files, as docs/formats.md gives them, and the games that they fit."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NotRequired, TypeAlias, TypedDict

import msgspec

from swapenv.adversaries.description import (
    Description,
    contrast,
    describe_game,
    differences,
)
from swapenv.core.archive import Format
from swapenv.core.networks import read_network, write_network
from swapenv.core.spaces import Space
from swapenv.engine.view import AdversaryView
from swapenv_agents.network import Network, Recurrent

POLICY = Format("policy", 4)
SHIPPED_HORIZON = 256
_SHIPPED = Path(__file__).parent.parent / "policies"

_Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0)]
_OPTIONAL = {"observation": "full", "noise": 0.0, "split": "train"}


class StoredEnvironment(TypedDict):
    forecaster: str
    horizon: int
    space: str
    dim: int
    forecaster_settings: dict[str, Any]
    forecaster_options: dict[str, Any]
    agents: list[Any]
    reveal: str
    reward: str
    observation: str
    noise: float
    split: str
    groups: NotRequired[int]
    table: NotRequired[dict[str, str]]
    missing_group: NotRequired[int | str | None]


@dataclass(frozen=True, eq=False)
class Policy:
    """A network, the record of the `environment` that it is for, and that of its `training`.

    Attributes:
        memory: how many of the network's inputs and outputs are those of a `Recurrent` one.
    """

    network: Network
    environment: dict[str, Any]
    training: dict[str, Any]
    memory: int = 0

    def adversary(self) -> Network | Recurrent:
        return Recurrent(self.network, self.memory) if self.memory else self.network


def write_policy(path: Path, policy: Policy) -> None:
    header = {
        "environment": policy.environment,
        "training": policy.training,
        "memory": policy.memory,
    }
    write_network(POLICY, path, header, policy.network)


def shipped_policies(folder: str) -> list[Policy]:
    return [read_policy(path) for path in sorted((_SHIPPED / folder).glob("*.npz"))]


def read_policy(path: Path) -> Policy:
    header, arrays = POLICY.read(path)
    environment = read_environment(POLICY, path, header)
    if header["version"] == 2:  # which is the version of squashed policies alone
        POLICY.field(path, header, "squash", float)
    memory = POLICY.field(path, header, "memory", _Count) if header["version"] >= 4 else 0
    network = read_network(POLICY, path, header, arrays, environment["dim"] + memory)
    return Policy(network, environment, POLICY.field(path, header, "training", dict), memory)


def read_environment(file_format: Format, path: Path, header: dict[str, Any]) -> dict[str, Any]:
    """The header's record of an environment, with the defaults of the keys that a file may lack."""
    environment = _OPTIONAL | file_format.field(path, header, "environment", dict)
    file_format.check(path, environment, StoredEnvironment, "environment")
    if (
        environment["forecaster"] == "optimal"
        and "reward" not in environment["forecaster_settings"]
    ):
        # Until it had this option, it was solved for two actions.
        for key in ("forecaster_settings", "forecaster_options"):
            environment[key] = environment[key] | {"reward": "worst_agent"}
    return dict(environment)


def policy_from_file(
    path: Path, view: AdversaryView, transfer: bool = False
) -> Network | Recurrent:
    """Read a policy's network, and check that it is for this game.

    With `transfer`, accept any game whose observations and actions have the policy's shapes.
    """
    policy = read_policy(path)
    actual = describe_game(view)
    wanted = len(policy.network.shift) - policy.memory
    found = view.engine.observer.size
    fits = wanted == found and not contrast(
        policy.environment, actual, ["space", "dim", "observation", "groups"]
    )
    mismatch = "; ".join(_mismatch(view, policy.environment, actual))
    if not fits and not mismatch:
        raise POLICY.damaged(path, f"it takes {wanted} inputs, and its environment gives {found}")
    if mismatch and not (fits and transfer):
        remedy = (
            f"or ask for a transfer (transfer=True, --transfer, or in a list, {path}:transfer=true)"
            if fits
            else "as its observations or actions do not fit this one"
        )
        raise ValueError(
            f"The policy {path} was trained for another environment: {mismatch}. "
            f"Use it in that one, {remedy}."
        )
    return policy.adversary()


def trained(view: AdversaryView) -> Network | Recurrent:
    """The policy that was first released for this game. People's results rest on it."""
    return _shipped(view, "trained")


def strongest(view: AdversaryView) -> Network | Recurrent:
    """The best policy that is shipped for this game."""
    return _shipped(view, "strongest")


def _shipped(view: AdversaryView, name: str) -> Network | Recurrent:
    policies = shipped_policies(name)
    actual = describe_game(view)
    compact = [each for each in policies if each.environment["observation"] == "compact"]
    is_compact = bool(compact) and view.is_compact
    policies = [each for each in policies if (each in compact) == is_compact]
    kin = ["space", "dim"] if view.traits.is_player or is_compact else ["forecaster"]
    offers: list[list[str]] = []
    for policy in policies:
        mismatch = _mismatch(view, policy.environment, actual)
        if not mismatch:
            return policy.adversary()
        if not contrast(policy.environment, actual, kin):
            offers.append(mismatch)
    *others, last = sorted({policy.environment["forecaster"] for policy in policies})
    reason = f"they are for the forecasters {', '.join(others)} and {last}"
    if offers:
        nearest = min(offers, key=len)
        reason = f"the nearest has {'; '.join(nearest)}"
    elif view.traits.is_player or is_compact:
        reason = f"none is for {view.space}"
    remedy = "Make one with swapenv train, and pass its path."
    if_compact = actual | {"observation": "compact"}
    has_grid = "resolution" in view.traits.settings
    if has_grid and any(not differences(each.environment, if_compact) for each in compact):
        remedy += " Or, in Python, pass observation='compact', for which one fits any such game."
    if name == "trained":
        with contextlib.suppress(ValueError):
            strongest(view)
            remedy = "Ask for 'strongest', which has one."
    raise ValueError(f"No {name} policy is shipped for this environment: {reason}. {remedy}")


def _mismatch(view: AdversaryView, stored: Description, actual: Description) -> list[str]:
    """Against a player, a policy's own forecaster does not count: only its grid does."""
    if not view.traits.is_player or "compact" in (stored["observation"], actual["observation"]):
        return differences(stored, actual)
    found = contrast(stored, actual, ["space", "dim", "horizon", "groups"])
    if found:
        return found
    found = contrast(stored["forecaster_settings"], actual["forecaster_settings"], ["resolution"])
    is_line = Space(actual["space"], actual["dim"]).is_line
    return found + contrast(stored, actual, [] if is_line else ["agents"])
