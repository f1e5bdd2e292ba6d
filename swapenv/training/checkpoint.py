"""All that a run needs to go on, as plain arrays. docs/formats.md gives the format."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from swapenv.adversaries.policies import read_environment
from swapenv.core.archive import Arrays, Checked, Format
from swapenv.training.recipe import Recipe
from swapenv_agents.network import Network, Singles

CHECKPOINT = Format("checkpoint", 4)
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")  # Adam's state for one parameter


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A run after an update.

    Attributes:
        sources: digests of the user's code and files, by name.
        returns: the mean return of each rollout so far, and
        steps: how many had been taken by its end.
        tensors: the model's state.
    """

    environment: dict[str, Any]
    sources: dict[str, str]
    seed: int
    recipe: Recipe
    returns: list[float]
    steps: list[int]
    tensors: Arrays

    def write(self, path: Path) -> None:
        header = {
            "environment": self.environment,
            "sources": self.sources,
            "seed": self.seed,
            "recipe": asdict(self.recipe),
        }
        curve = {"returns": np.array(self.returns), "steps": np.array(self.steps)}
        CHECKPOINT.write(path, header, curve | self.tensors)


def read_checkpoint(path: Path) -> Checkpoint:
    header, arrays = CHECKPOINT.read(path)
    environment = read_environment(CHECKPOINT, path, header)
    stored = CHECKPOINT.field(path, header, "recipe", dict)
    if header["version"] == 1:
        stored = stored | {"plays_corners": False, "search_tries": 0}
    recipe = CHECKPOINT.check(path, stored, Recipe, "recipe")
    if not recipe.is_sound(environment["horizon"]):
        raise CHECKPOINT.damaged(path, "its recipe holds a number that is out of range")
    if "returns" not in arrays or arrays["returns"].ndim != 1 or not len(arrays["returns"]):
        raise CHECKPOINT.damaged(path, "it has no list of returns")
    returns = arrays.pop("returns").tolist()
    seed = CHECKPOINT.field(path, header, "seed", int)
    if header["version"] < 4:  # whose rollouts all have one size
        sources = {}
        steps = recipe.envs * environment["horizon"] * np.arange(1, len(returns) + 1)
    else:
        sources = CHECKPOINT.field(path, header, "sources", dict)
        steps = Checked(CHECKPOINT, path, arrays).whole("steps", (len(returns),), 1, 2**62)
    return Checkpoint(environment, sources, seed, recipe, returns, steps.tolist(), arrays)


def tensors_of(policy: Any) -> Arrays:
    """The scaling, each parameter, and the optimiser's state for it, after at least one update."""
    tensors = {name: tensor.numpy() for name, tensor in _buffers(policy)}
    for name, parameter in policy.named_parameters():
        tensors[name] = parameter.detach().numpy()
        for moment in _MOMENTS:
            tensors[f"{name}.{moment}"] = policy.optimizer.state[parameter][moment].numpy()
    return tensors


def restore(policy: Any, tensors: Arrays, path: Path, kind: Format = CHECKPOINT) -> None:
    def tensor(name: str, shape: tuple[int, ...]) -> torch.Tensor:
        return torch.tensor(_array(tensors, name, shape, path, kind))

    for name, buffer in _buffers(policy):
        buffer.copy_(tensor(name, buffer.shape))
    for name, parameter in policy.named_parameters():
        parameter.data.copy_(tensor(name, parameter.shape))
        policy.optimizer.state[parameter] = {
            moment: tensor(f"{name}.{moment}", () if moment == "step" else parameter.shape)
            for moment in _MOMENTS
        }


def _buffers(policy: Any) -> Any:
    return (
        policy.features_extractor.named_buffers() if hasattr(policy, "features_extractor") else ()
    )


class Best(NamedTuple):
    """Of the policies after each update so far, the one that earned the highest `total`."""

    network: Network
    total: float

    def tensors(self) -> Arrays:
        arrays: Arrays = {"best.total": np.array(self.total)}
        for n, (weights, biases) in enumerate(self.network.layers):
            arrays |= {f"best.weights_{n}": weights, f"best.biases_{n}": biases}
        return arrays

    @classmethod
    def read(cls, like: Network, tensors: Arrays, path: Path) -> "Best":
        def array(name: str, shape: tuple[int, ...]) -> Singles:
            return _array(tensors, f"best.{name}", shape, path)

        layers = [
            (array(f"weights_{n}", weights.shape), array(f"biases_{n}", biases.shape))
            for n, (weights, biases) in enumerate(like.layers)
        ]
        return cls(replace(like, layers=layers), array("total", ()).item())


def _array(
    tensors: Arrays, name: str, shape: tuple[int, ...], path: Path, kind: Format = CHECKPOINT
) -> Singles:
    if name not in tensors or tensors[name].shape != shape:
        raise kind.damaged(path, f"its {name} is missing, or has the wrong shape")
    return tensors[name].astype(np.float32)
