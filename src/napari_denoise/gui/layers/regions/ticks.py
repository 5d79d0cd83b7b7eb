"""The labels along the axes of a matrix layer, which follow the view so that some are always in sight."""

from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ..origin import PREVIEW
from ..view import View

_DELAY = 100  # milliseconds, so that napari has finished with its event and has drawn
# In pixels of the screen.
_DIGIT, _LINE, _GAP = 8, 22, 12


class Ticks:
    """A Points layer that shows only its text. It goes when the matrix does."""

    def __init__(self, viewer: Any, matrix: Any) -> None:
        self._viewer, self._matrix, self._ids = viewer, matrix, matrix.metadata["ids"]
        self._shown: Any = None
        # napari holds a method weakly, and a lambda keeps this object for as long as it is connected.
        self._soon = lambda *_: QTimer.singleShot(_DELAY, lambda: self.follow())
        self.layer = viewer.add_points(
            np.zeros((1, 2)),
            name=f"{matrix.name} axes",
            features={"label": np.array([""], object)},
            text={"string": "{label}", "size": 9, "color": "white", "blending": "translucent_no_depth"},
            size=0.01,
            face_color="transparent",
            border_width=0,
            metadata={PREVIEW: "axes"},
            **{name: getattr(matrix, name) for name in ("scale", "translate", "units", "axis_labels")},
        )
        self.layer.editable = False
        camera = viewer.scene.camera.events
        self._events = [camera.center, camera.zoom, viewer.canvas.events.size, matrix.events.visible]
        self._events.append(viewer.layers.events.removed)
        for event in self._events:
            event.connect(self._soon)
        self.follow()

    def follow(self) -> None:
        layers = self._viewer.layers
        if self._matrix not in layers or self.layer not in layers:
            while self._events:
                self._events.pop().disconnect(self._soon)
            if self.layer in layers:
                layers.remove(self.layer)
            return
        cell = self._viewer.scene.camera.zoom * float(self._matrix.scale[-1])
        state = (View.of(self._viewer, self._matrix).bounds, cell, self._matrix.visible)
        if state != self._shown:
            self._shown = state
            self._place(*state)

    def _place(self, bounds: tuple[tuple[int, int], ...], cell: float, visible: bool) -> None:
        (top, bottom), (left, right) = bounds
        width = _DIGIT * max(len(str(self._ids[end])) for end in (0, -1))
        rows, columns = _every(top, bottom, _LINE / cell), _every(left, right, (width + _GAP) / cell)
        # Beside the matrix while its edge is in sight, and else just within the view.
        y = top - 0.5 + (_GAP / cell + 1 if top else -_GAP / cell)
        x = left - 0.5 + ((width + _GAP) / 2 / cell + 1 if left else -(width + _GAP) / 2 / cell)
        self.layer.data = np.array([*((row, x) for row in rows), *((y, column) for column in columns)]).reshape(-1, 2)
        self.layer.features = {"label": self._ids[np.append(rows, columns)].astype(str).astype(object)}
        self.layer.selected_data = set()
        self.layer.visible = visible


def _every(start: int, stop: int, least: float) -> np.ndarray:
    """The places in that range at a round step, which with labels from 1 are the round labels."""
    step = next(each * 10**power for power in range(19) for each in (1, 2, 5) if each * 10**power >= least)
    return np.arange(start + (step - 1 - start) % step, stop, step)
