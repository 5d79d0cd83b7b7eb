"""The part of a layer that is on screen."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .canvas import canvas_of


@dataclass(frozen=True)
class View:
    bounds: tuple[tuple[int, int], ...]
    """Start and stop along each of the layer's axes, in pixels of its full-size level."""
    reduced: bool = False
    """Whether this is only the middle of what is on screen."""

    @classmethod
    def of(cls, viewer: Any, layer: Any) -> "View":
        shape, extra = layer.level_shapes[0], viewer.dims.ndim - layer.ndim
        shown = [axis - extra for axis in viewer.dims.displayed[-2:] if axis >= extra]
        # The viewer counts in the smallest unit that any layer has. A layer that has just left it may have other kinds.
        units = zip((viewer.layers.extent.units or ())[extra:] or layer.units, layer.units, strict=True)
        factors = [(1 * common).to(own).magnitude if common.is_compatible_with(own) else 1 for common, own in units]

        def in_data(point: np.ndarray) -> np.ndarray:
            return np.asarray(layer.world_to_data(point * factors))

        point = np.array(viewer.dims.point[extra:], float)
        bounds = [(int(start), int(start) + 1) for start in np.clip(np.round(in_data(point)), 0, shape - 1)]
        if len(shown) == viewer.dims.ndisplay == 2 and canvas_of(viewer) and not viewer.canvas.grid.enabled:
            # The camera knows it at once, and the layer only after napari's next draw.
            camera, corners = viewer.scene.camera, np.tile(point, (4, 1))
            reach = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * viewer.canvas.size / (2 * camera.zoom)
            corners[:, shown] = camera.center[-2:] + reach
            pixels = np.array(list(map(in_data, corners))) + 0.5
            low, high = pixels.min(0), pixels.max(0)
        else:  # the corners are inclusive, and in pixels of the level that is drawn
            low, high = (layer.corner_pixels + np.array([[0], [1]])) * layer.downsample_factors[layer.data_level]
        for axis in shown:
            start = int(np.clip(low[axis], 0, shape[axis] - 1))
            bounds[axis] = (start, int(np.clip(np.ceil(high[axis]), start + 1, shape[axis])))
        return cls(tuple(bounds))

    def middle(self, edge: int) -> "View":
        cuts = [max(0, stop - start - edge) for start, stop in self.bounds]
        bounds = tuple(
            (start + cut // 2, stop - (cut + 1) // 2) for (start, stop), cut in zip(self.bounds, cuts, strict=True)
        )
        return replace(self, bounds=bounds, reduced=self.reduced or any(cuts))

    def index(self, shape: tuple[int, ...]) -> tuple[slice, ...]:
        """Into the layer's array, which may have an axis of colours too."""
        return (*(slice(*pair) for pair in self.bounds), *(slice(0, n) for n in shape[len(self.bounds) :]))


def zoom_to(viewer: Any, layer: Any, share: float = 0.95) -> None:
    """Let a layer fill that share of the canvas. napari's own way fails if it has fewer axes than the viewer."""
    first, last = layer.extent.world[:, -2:]
    size, camera = last - first + layer.extent.step[-2:], viewer.scene.camera
    camera.center, camera.zoom = tuple((first + last) / 2), share * min(viewer.canvas.size / size)
