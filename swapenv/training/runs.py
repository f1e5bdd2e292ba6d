"""What a run of either seat needs, to stop at any moment and go on as if it had not."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch

from swapenv.core.writing import FileInUseError, check_writable, locked

_RESTART = "Choose another name, or restart (restart=True, or --restart) to replace it."


def seed_of(seed: int, update: int) -> int:
    """Each update is seeded by its number alone, so a checkpoint needs no random state."""
    return int(np.random.SeedSequence(seed, spawn_key=[update]).generate_state(1)[0])


def can_resume(policy: Path) -> bool:
    has_checkpoint = beside(policy, "checkpoint.npz").exists()
    if policy.exists() and not has_checkpoint:
        raise ValueError(f"{policy} exists, with no checkpoint beside it. {_RESTART}")
    return has_checkpoint


def check_same_run(policy: Path, mismatch: list[str], is_its_own: Callable[[Path], bool]) -> None:
    """Refuse a checkpoint with any `mismatch`, and a file at `policy` that it did not write."""
    checkpoint = beside(policy, "checkpoint.npz")
    if mismatch:
        raise ValueError(f"{checkpoint} is from another run: {'; '.join(mismatch)}. {_RESTART}")
    with contextlib.suppress(ValueError):  # it is no policy
        if not policy.exists() or is_its_own(policy):
            return
    raise ValueError(
        f"{policy} is not the policy of {checkpoint}. "
        "Move it away to resume, or choose another name."
    )


def locked_run(policy: Path) -> contextlib.AbstractContextManager[None]:
    """A run reads its checkpoint, and then rewrites that and its policy."""
    checkpoint = beside(policy, "checkpoint.npz")
    check_writable(policy)
    check_writable(checkpoint)
    return locked(checkpoint)


def putting_off(is_last: bool) -> contextlib.AbstractContextManager[None]:
    """Around a save. While another program keeps the file open on Windows, a later one will do."""
    return contextlib.nullcontext() if is_last else contextlib.suppress(FileInUseError)


def beside(policy: Path, ending: str) -> Path:
    """A file that belongs to a policy: for attack.npz, attack.<ending>."""
    return policy.parent / f"{policy.name.removesuffix('.npz')}.{ending}"


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and their number would change the sums."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
