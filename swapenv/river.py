"""A river classifier whose probabilities are recalibrated. It needs river: pip install river"""

import inspect
import numbers
import warnings
from collections import OrderedDict, deque
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from swapenv.recalibration.recalibrator import DEFAULT_MAX_PENDING, Recalibrator

try:
    from river import base, linear_model
except ImportError as error:
    raise ImportError("swapenv.river needs river. Install it: pip install river") from error

__all__ = ["Recalibrated"]

_MOST_UNPAIRED = 20


class Recalibrated(base.Wrapper, base.Classifier):  # type: ignore[type-arg]
    """Wrap `classifier`. Each label is paired with the oldest pending forecast for an equal `x`.

    Each call is a forecast of its own, unless it follows one with the very same object `x`. Past
    `max_pending` forecasts without labels, the oldest is dropped.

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
        self.classifier = classifier
        self.classes = classes
        self.seed = seed
        self.max_pending = max_pending
        self.recalibrator = Recalibrator(classes=len(classes), seed=seed, max_pending=max_pending)
        self._asked = OrderedDict[int, Hashable]()  # the features of each pending forecast
        self._waiting: dict[Hashable, deque[int]] = {}  # and the reverse
        self._last: tuple[Any, Hashable, dict[Any, float]] | None = None
        self._count = self._unpaired = 0

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        """What river's own checks build it with."""
        yield {"classifier": linear_model.LogisticRegression()}

    @property
    def _wrapped_model(self) -> Any:
        return self.classifier

    @property
    def _multiclass(self) -> bool:
        return len(self.classes) > 2

    def predict_proba_one(self, x: Any, **arguments: Any) -> dict[Any, float]:
        features = _features(x)
        if not (self._last and self._last[0] is x and self._last[1] == features):
            self._last = x, features, self._forecast(x, features, arguments)
        return dict(self._last[2])

    def learn_one(self, x: Any, y: Any, **arguments: Any) -> None:
        if y not in self.classes:
            raise ValueError(f"The label {y!r} is not among the classes {self.classes!r}. Add it.")
        if "w" in arguments and not _takes_weights(self.classifier):
            del arguments["w"]  # river's evaluation would not have passed it
        features = _features(x)
        if features in self._waiting:
            self._unpaired = 0
        else:  # it gets a forecast now, while the classifier has not yet seen y
            self._count_unpaired()
            self._forecast(x, features, arguments={})
        self.classifier.learn_one(x, y, **arguments)
        self.recalibrator.update(list(self.classes).index(y), self._take(features))

    def _forecast(self, x: Any, features: Hashable, arguments: dict[str, Any]) -> dict[Any, float]:
        said = self.classifier.predict_proba_one(x, **arguments)
        chances = np.array([said.get(label, 0.0) for label in self.classes], np.float64)
        total = chances.sum()  # 0 from a classifier that has seen nothing yet
        chances = chances / total if total else np.full(len(chances), 1 / len(chances))
        if len(self._asked) >= self.max_pending:
            self.recalibrator.drop(self._take(next(iter(self._asked.values()))))
        self._count += 1
        key = self._count
        forecast = self.recalibrator.predict(chances if self._multiclass else chances[1], key)
        self._asked[key] = features
        self._waiting.setdefault(features, deque()).append(key)
        shares = forecast.tolist() if self._multiclass else [1 - forecast, forecast]
        return dict(zip(self.classes, shares, strict=True))

    def _take(self, features: Hashable) -> int:
        """The key of the oldest forecast for these."""
        key = self._waiting[features].popleft()
        self._last = None
        del self._asked[key]
        if not self._waiting[features]:
            del self._waiting[features]
        return key

    def _count_unpaired(self) -> None:
        """Labels that come in turn with forecasts, and match none, were meant for them."""
        self._unpaired += self._last is not None
        if self._unpaired == _MOST_UNPAIRED:
            warnings.warn(
                f"{_MOST_UNPAIRED} labels in a row have matched no forecast, so the bound is not "
                "for the forecasts that were given. If a step before this one changes the "
                "features, wrap the whole pipeline: Recalibrated(scaler | classifier).",
                stacklevel=3,
            )


def _features(x: Any) -> Hashable:
    """A frozen copy of a dict, a text or any other input, which equal inputs share."""
    if isinstance(x, np.ndarray | np.generic):
        x = x.tolist()
    if isinstance(x, str | bytes | numbers.Number):
        return x if x == x else None  # NaN is a missing value, and equals nothing
    if isinstance(x, Mapping):
        return frozenset((key, _features(value)) for key, value in x.items())
    if isinstance(x, Set):
        return frozenset(x)
    if isinstance(x, list | tuple):
        return tuple(map(_features, x))
    return None if x is None else (type(x).__name__, repr(x))


def _takes_weights(classifier: Any) -> bool:
    parameters = inspect.signature(classifier.learn_one).parameters.values()
    return any(each.name == "w" or each.kind is each.VAR_KEYWORD for each in parameters)
