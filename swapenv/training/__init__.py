"""Training either seat, and adapters for Stable-Baselines3. docs/training.md is the guide."""

try:
    import stable_baselines3  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "Training needs Stable-Baselines3 and PyTorch. Install the extra swapenv[rl]: in your "
        'clone of swapenv, run pip install ".[rl]".',
        name=error.name,
    ) from error

from swapenv.training.curve import learning_curves
from swapenv.training.either_seat import train
from swapenv.training.export import export_policy
from swapenv.training.logs import RegretCallback
from swapenv.training.vec_env import SB3VecEnv

__all__ = ["RegretCallback", "SB3VecEnv", "export_policy", "learning_curves", "train"]
