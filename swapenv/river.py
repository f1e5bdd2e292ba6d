"""A river classifier whose probabilities are recalibrated. It needs river: pip install river"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from swapenv.recalibration.recalibrator import DEFAULT_MAX_PENDING, Recalibrator

try:
    from river import base
except ImportError as error:
    raise ImportError("swapenv.river needs river. Install it: pip install river") from error

__all__ = ["Recalibrated"]


class Recalibrated(base.Wrapper, base.Classifier):  # type: ignore[type-arg]
    """Wrap `classifier`. Each label is paired with the forecast that was given for the same `x`.

    river gives forecasts no keys, so until its label comes, the same `x` gets the same forecast.
    Past `max_pending` forecasts without labels, the oldest is dropped.

    Args:
        classes: all the labels. Of two, the second is yes.

    Attributes:
        recalibrator: ask it for `regret_bound`.
    """

    def __init__(
        self,
        classifier: Any,
        classes: Sequence[Hashable] = (False, True),
        seed: int | None = 0,
        max_pending: int = DEFAULT_MAX_PENDING,
    ) -> None:
        if len(set(classes)) < len(classes):
            raise ValueError(f"classes must all differ, but are {classes!r}.")
        self.classifier, self.classes = classifier, classes
        self.seed, self.max_pending = seed, max_pending
        self.recalibrator = Recalibrator(classes=len(classes), seed=seed, max_pending=max_pending)
        self._given: dict[str, dict[Any, float]] = {}

    @property
    def _wrapped_model(self) -> Any:
        return self.classifier

    @property
    def _multiclass(self) -> bool:
        return len(self.classes) > 2

    def predict_proba_one(self, x: dict[Any, Any], **arguments: Any) -> dict[Any, float]:
        if (key := _key(x)) not in self._given:
            said = self.classifier.predict_proba_one(x, **arguments)
            chances = np.array([said.get(label, 0.0) for label in self.classes], np.float64)
            total = chances.sum()  # 0 from a classifier that has seen nothing yet
            chances = chances / total if total else np.full(len(chances), 1 / len(chances))
            if len(self._given) >= self.max_pending:
                self.recalibrator.drop(oldest := next(iter(self._given)))
                del self._given[oldest]
            forecast = self.recalibrator.predict(chances if self._multiclass else chances[1], key)
            shares = forecast.tolist() if self._multiclass else [1 - forecast, forecast]
            self._given[key] = dict(zip(self.classes, shares, strict=True))
        return dict(self._given[key])

    def learn_one(self, x: dict[Any, Any], y: Any, **arguments: Any) -> None:
        if y not in self.classes:
            raise ValueError(f"The label {y!r} is not among the classes {self.classes!r}. Add it.")
        self.predict_proba_one(x)  # if none was asked for, as before the classifier has seen y
        key = _key(x)
        self.classifier.learn_one(x, y, **arguments)
        self.recalibrator.update(list(self.classes).index(y), key)
        del self._given[key]


def _key(x: dict[Any, Any]) -> str:
    return repr(sorted(map(repr, x.items())))
