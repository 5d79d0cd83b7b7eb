"""The widget that scores a layer against a reference, and measures speckle in regions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from ....engine.declaring.catalogue import find
from ....io import tables
from ....io.described import Described
from ....io.metadata import Axis, Metadata
from ....running.run import found_domain, run
from ...layers.describing import described_layer
from ...layers.view import View
from ..fields import Message, narrow, tooltip
from ..panel import Panel, Task
from ..table import ResultTable, Rows, one_per_line

SCORES = ("psnr", "ssim", "fcss", "mae", "rmse")
Outline = tuple[View, np.ndarray]
"""A shape's bounding box in the image, and a mask of the shape within that box."""


class MeasureWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure")
        domains = [("auto", None), *((name, name) for name in find("speckle_statistics").by_name["domain"].choices)]
        self._add(
            Message("summary", "Score an image against a reference, and measure its speckle in regions."),
            self._layer_choice("image", (Image,), "The layer to measure."),
            self._layer_choice("reference", (Image,), "The clean image, for PSNR, SSIM, FCSS, MAE and RMSE.", True),
            self._layer_choice("regions", (Shapes, Labels), "Flat areas, for the looks and the speckle index.", True),
            self._layer_choice(
                "noisy", (Image,), "The image before filtering, for the ratio image's statistics.", True
            ),
            narrow(ComboBox(name="domain", choices=domains, tooltip=tooltip("What the values of a SAR image are."))),
        )
        self.results = ResultTable(self)
        self._add(self.results.view, self.results.save_button)
        self._follow_with(self["image"], (Image,))

    def _request(self) -> Task:
        if self["image"].value is None:
            raise ValueError("there is no layer to measure: open one first")
        layers = {name: self[name].value for name in ("image", "reference", "noisy")} | {
            "region": self["regions"].value
        }
        outlines = (
            dict(self._outlines(layers.pop("region"), layers["image"]))
            if isinstance(layers["region"], Shapes)
            else None
        )
        images = {name: described_layer(layer) for name, layer in layers.items() if layer is not None}
        name, chosen = layers["image"].name, self["domain"].value

        def work() -> tuple[Rows, str | None]:
            rows = [_scores(images.pop("reference"), images["image"])] if "reference" in images else []
            if rows and outlines is None and len(images) == 1:
                return rows, None
            domain = chosen or images["image"].metadata.domain or found_domain(images.get("noisy", images["image"]))
            if outlines is None:
                return rows + _statistics(images, domain), domain
            for title, (box, inside) in outlines.items():
                parts = {key: _within(image, box) for key, image in images.items()}
                parts["region"] = Described([inside], Metadata((Axis(),) * inside.ndim))
                rows += [{"region": title} | row for row in _statistics(parts, domain)]
            return rows, domain

        def finished(answer: tuple[Rows, str | None]) -> None:
            self.results.show([{"layer": name, **row} for row in answer[0]], one_per_line)
            self.message.say(f"Speckle is measured as intensity, from {answer[1]}." if answer[1] else "")

        return work, finished

    def _outlines(self, shapes: Any, layer: Any) -> Iterator[tuple[str, Outline]]:
        """Each shape lies on its own plane, or on the current one if it has none. Lines enclose nothing."""
        closed = 0
        for number, (vertices, kind) in enumerate(zip(shapes.data, shapes.shape_type, strict=True)):
            if kind in ("line", "path"):
                continue
            if kind == "ellipse":
                angles, half = np.linspace(0, 2 * np.pi, 256)[:, None], (vertices[[1, 3]] - vertices[0]) / 2
                vertices = vertices.mean(0) + np.cos(angles) * half[0] + np.sin(angles) * half[1]
            point = self._viewer.dims.point
            world = [(*point[: len(point) - shapes.ndim], *shapes.data_to_world(vertex)) for vertex in vertices]
            pixels = np.array([layer.world_to_data(each[-layer.ndim :]) for each in world])
            shape = layer.level_shapes[0]
            low = np.clip(np.floor(pixels.min(0) + 0.5), 0, shape - 1).astype(int)
            high = np.clip(np.floor(pixels.max(0) + 0.5) + 1, low + 1, shape).astype(int)
            closed += 1
            plane = np.sort(np.argsort(np.ptp(pixels, axis=0))[-2:])  # the one that it was drawn in
            inside = polygon2mask((high - low)[plane], (pixels - low)[:, plane])
            inside = np.broadcast_to(np.expand_dims(inside, tuple(set(range(layer.ndim)) - set(plane))), high - low)
            yield f"{kind} {number}", (View(tuple(zip(low.tolist(), high.tolist(), strict=True))), inside)
        if not closed:
            raise ValueError(f"draw a rectangle, an ellipse or a polygon in “{shapes.name}” first")


def _within(image: Described, box: View) -> Described:
    return Described([np.asanyarray(image.array[box.index(image.shape)])], image.metadata)


def _statistics(images: dict[str, Described], domain: str) -> list[dict[str, Any]]:
    return tables.rows_of("", run(find("speckle_statistics"), images, {"domain": domain}).answer)


def _scores(reference: Described, image: Described) -> dict[str, Any]:
    return {name: run(find(name), {"reference": reference, "image": image}, {}).answer for name in SCORES}
