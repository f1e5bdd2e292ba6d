"""A trained network in a file, whichever seat it is for. docs/formats.md gives the entries."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from swapenv.core.archive import Arrays, Format
from swapenv_agents.network import ACTIVATIONS, NO_LIMIT, Network, Singles


def arrays_of(network: Network) -> Arrays:
    arrays: Arrays = {"shift": network.shift, "scale": network.scale, "limit": network.limit}
    for n, (weights, biases) in enumerate(network.layers):
        arrays |= {f"weights_{n}": weights, f"biases_{n}": biases}
    return arrays


def write_network(kind: Format, path: Path, header: Mapping[str, Any], network: Network) -> None:
    fields = {"layers": len(network.layers), "activation": network.activation, **header}
    if network.squash is not None:
        fields["squash"] = network.squash
    kind.write(path, fields, arrays_of(network))


def read_network(
    kind: Format,
    path: Path,
    header: Mapping[str, Any],
    arrays: Arrays,
    outputs: int,
) -> Network:
    """From the `header` and `arrays` that `kind` read."""

    def array(name: str, *shape: int | None) -> Singles:
        """Sizes given as None are free."""
        if name not in arrays:
            raise kind.damaged(path, f"it has no {name}")
        found = arrays[name].shape
        fits = all(wanted in (None, size) for wanted, size in zip(shape, found, strict=False))
        if not fits or len(found) != len(shape) or not np.can_cast(arrays[name].dtype, np.float32):
            raise kind.damaged(path, f"its {name} has the wrong shape or type")
        return arrays[name].astype(np.float32)

    activation = kind.field(path, header, "activation", str)
    if activation not in ACTIVATIONS:
        raise kind.damaged(path, f"its activation, {activation!r}, is unknown")
    shift = array("shift", None)
    size = len(shift)
    scale = array("scale", size)
    limit = array("limit", size)
    layers = []
    for n in range(kind.field(path, header, "layers", int)):
        weights = array(f"weights_{n}", None, size)
        size = len(weights)
        layers.append((weights, array(f"biases_{n}", size)))
    if not layers or size != outputs:
        raise kind.damaged(path, "its layers do not end in an action")
    squash = kind.field(path, header, "squash", float) if "squash" in header else None
    if squash is not None and not 0 < squash <= NO_LIMIT:
        raise kind.damaged(path, "its squash is out of range")
    return Network(shift, scale, limit, layers, activation, squash)
