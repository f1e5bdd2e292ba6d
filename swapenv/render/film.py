"""Frames of a video. Drawing axes is slow, so they are drawn once, and only the data anew."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

Moving = TypeVar("Moving", bound=Artist)
_MOST_BACKDROPS = 12


class Picture(ABC):
    """A figure that is laid out once. It is built with the same arguments as `show` takes.

    Attributes:
        moving: the artists that change in every round. The rest are the *backdrop*.
    """

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self.moving = list[Artist]()

    def moves(self, artist: Moving) -> Moving:
        self.moving.append(artist)
        return artist

    @abstractmethod
    def show(self, *scene: Any, **_: Any) -> Hashable:
        """Bring the figure up to date. Return something that differs if the backdrop does."""


class Film:
    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        self._canvas: Any = FigureCanvasAgg(picture.figure)
        self._backdrops: dict[Hashable, Any] = {}
        for artist in picture.moving:
            artist.set_animated(True)  # which leaves it out of the backdrop

    def frame(self, *scene: Any) -> NDArray[np.uint8]:
        """(height, width, 3)."""
        picture = self._picture
        canvas = self._canvas
        backdrops = self._backdrops
        key = picture.show(*scene)
        if key in backdrops:
            canvas.restore_region(backdrops[key])
        else:
            if len(backdrops) == _MOST_BACKDROPS:
                del backdrops[next(iter(backdrops))]
            canvas.draw()
            backdrops[key] = canvas.copy_from_bbox(picture.figure.bbox)
        for artist in picture.moving:
            picture.figure.draw_artist(artist)
        drawn = np.asarray(canvas.buffer_rgba())
        return np.stack([drawn[:, :, 0], drawn[:, :, 1], drawn[:, :, 2]], axis=2)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of an environment starts a film of its own."""
        return type(None), ()
