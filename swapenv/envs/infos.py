"""What `fixed_info=True` does to an info's types."""

from typing import Any

import numpy as np


def with_dtypes(info: dict[str, Any]) -> dict[str, Any]:
    """TorchRL asks every value for its dtype. A `np.float64` has one, and is still a `float`."""
    return {key: np.float64(x) if isinstance(x, float) else x for key, x in info.items()}
