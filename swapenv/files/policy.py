"""The file of a trained adversary. docs/formats.md gives its format."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.files.archive import Arrays, Format
from swapenv_agents.network import ACTIVATIONS, Network, Singles

POLICY = Format("policy", 2)
SHIPPED_HORIZON = 256
_SHIPPED = Path(__file__).parent.parent / "policies"

_ENVIRONMENT = {
    "forecaster": str,
    "horizon": int,
    "space": str,
    "dim": int,
    "forecaster_settings": dict,
    "forecaster_options": dict,
    "agents": list,
    "reveal": str,
    "reward": str,
}


@dataclass(frozen=True, eq=False)
class Policy:
    """A network, the record of the `environment` that it is for, and that of its `training`."""

    network: Network
    environment: dict[str, Any]
    training: dict[str, Any]


def write_policy(path: Path, policy: Policy) -> None:
    network = policy.network
    arrays: Arrays = {"shift": network.shift, "scale": network.scale, "limit": network.limit}
    for n, (weights, biases) in enumerate(network.layers):
        arrays |= {f"weights_{n}": weights, f"biases_{n}": biases}
    header = {"layers": len(network.layers), "activation": network.activation}
    header |= {"environment": policy.environment, "training": policy.training}
    if network.squash is None:  # version 1 holds it, so earlier releases can play it too
        replace(POLICY, version=1).write(path, header, arrays)
    else:
        POLICY.write(path, header | {"squash": network.squash}, arrays)


def shipped_policies(folder: str) -> list[Policy]:
    return [read_policy(path) for path in sorted((_SHIPPED / folder).glob("*.npz"))]


def read_policy(path: Path) -> Policy:
    header, arrays = POLICY.read(path)

    def array(name: str, *shape: int | None) -> Singles:
        """Sizes given as None are free."""
        if name not in arrays:
            raise POLICY.damaged(path, f"it has no {name}")
        found = arrays[name].shape
        fits = all(wanted in (None, size) for wanted, size in zip(shape, found, strict=False))
        if not fits or len(found) != len(shape) or not np.can_cast(arrays[name].dtype, np.float32):
            raise POLICY.damaged(path, f"its {name} has the wrong shape or type")
        return arrays[name].astype(np.float32)

    environment = check_environment(POLICY, path, header)
    if (activation := POLICY.field(path, header, "activation", str)) not in ACTIVATIONS:
        raise POLICY.damaged(path, f"its activation, {activation!r}, is unknown")

    shift = array("shift", None)
    scale, limit = array("scale", size := len(shift)), array("limit", size)
    layers = []
    for n in range(POLICY.field(path, header, "layers", int)):
        weights = array(f"weights_{n}", None, size)
        layers.append((weights, array(f"biases_{n}", size := len(weights))))
    if not layers or size != environment["dim"]:
        raise POLICY.damaged(path, "its layers do not end in an action")
    squash = None if header["version"] == 1 else POLICY.field(path, header, "squash", float)
    if squash is not None and not 0 < squash <= float(np.finfo(np.float32).max):
        raise POLICY.damaged(path, "its squash is out of range")
    network = Network(shift, scale, limit, layers, activation, squash)
    return Policy(network, environment, POLICY.field(path, header, "training", dict))


def check_environment(file_format: Format, path: Path, header: dict[str, Any]) -> dict[str, Any]:
    """The header's record of an environment."""
    environment: dict[str, Any] = file_format.field(path, header, "environment", dict)
    for name, kind in _ENVIRONMENT.items():
        file_format.field(path, environment, name, kind)
    return environment
