"""Running totals for a batch, and its three render modes."""

import sys
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from restime_gym.fab.batch import FabBatch
from restime_gym.interface.batch import AnyBatch, writable
from restime_gym.rendering.fab_scene import draw_fab_picture, draw_fab_text, fab_scene
from restime_gym.rendering.scene import scene_of
from restime_gym.rendering.text import draw_text


class Viewer:
    """`human` shows the first line in a window, or in the terminal where there is no screen."""

    def __init__(self, batch: AnyBatch, mode: str, frames_per_second: float) -> None:
        self._batch, self._mode, self._pause = batch, mode, 1 / frames_per_second
        self._totals = np.zeros((3, batch.size), dtype=np.int64)  # cycles, produced, scrapped
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__ |= writable(saved)

    def reset(self, which: Any = slice(None)) -> None:
        """Clear the totals of some lines."""
        self._totals[:, which] = 0

    def record(self, counts: NDArray[np.int64]) -> None:
        """Add one step's parts finished and scrapped to the totals."""
        self._totals[0] += 1
        self._totals[1:] += counts

    def render(self, row: int) -> Any:
        """One line as text or as a picture; None in the mode `human`."""
        if self._mode == "ansi":
            return self._text(row)
        return self._picture(row) if self._mode == "rgb_array" else None

    def _text(self, row: int) -> str:
        steps, produced, scrapped = self._totals[:, row].tolist()
        if isinstance(self._batch, FabBatch):
            return draw_fab_text(fab_scene(self._batch, row, produced, scrapped))
        return draw_text(scene_of(self._batch, row, steps, produced, scrapped))

    def _picture(self, row: int) -> NDArray[np.uint8]:
        from restime_gym.rendering.picture import draw_picture

        steps, produced, scrapped = self._totals[:, row].tolist()
        if isinstance(self._batch, FabBatch):
            return draw_fab_picture(fab_scene(self._batch, row, produced, scrapped))
        return draw_picture(scene_of(self._batch, row, steps, produced, scrapped))

    def show_if_human(self) -> None:
        """In the mode `human`, show the first line and wait for a frame's time."""
        if self._mode != "human":
            return
        from matplotlib import pyplot

        if self._window is None:
            picture = self._picture(0)
            figure = pyplot.figure(figsize=(picture.shape[1] / 100, picture.shape[0] / 100))
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(picture)
        if self._window.figure.canvas.required_interactive_framework:
            self._window.set_data(self._picture(0))
            pyplot.pause(self._pause)
        else:
            show_text(self._text(0), self._pause)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
            self._window = None


def show_text(frame: str, pause: float) -> None:
    """Animate on a terminal; into a pipe, write the frames one after another."""
    if sys.stdout.isatty():
        print("\x1b[H\x1b[J" + frame, end="", flush=True)
        time.sleep(pause)
    else:
        print(frame)
