"""The widget that takes a part of an image, under a rectangle or within a box of degrees."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from napari.layers import Image, Labels, Shapes

from ....io.maps.area import AREA
from ...layers.channels import siblings, together
from ...layers.files.parts import Made, part_as_layers, window_under
from ...layers.regions.features import own_columns, set_own_columns
from ...layers.view import zoom_to
from ..fields import Message, button, field_for
from ..panel import Panel, Task

_LINE_WIDTH = 1 / 300  # of the image's width


class AreaWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Take")
        self.draw_button = button("Draw a rectangle", lambda: self._attempt(self._draw), "Then drag it over the image.")
        self._add(
            Message("summary", "Take the part of an image under a rectangle, or within bounds in degrees."),
            self._layer_choice("image", (Image, Labels), "The image, of which all channels and dates are taken."),
            self._layer_choice("rectangle", (Shapes,), "Its selected shapes count, or else its latest one."),
            self.draw_button,
            field_for(AREA["bounds"]),
        )
        self._follow_with(self["image"], (Image | Labels,))  # It follows a selected layer of either kind.

    def take(self, layer: Any, area: Mapping[str, Any], then: Callable[[Sequence[Any]], None]) -> None:
        """Take the area that a recipe asks for, and hand on its layers."""
        self._attempt(lambda: self._task(layer, area, then))

    def _image(self) -> Any:
        if self.layer is None:
            raise ValueError("there is no image: open one first")
        return self.layer

    def _draw(self) -> None:
        image = self._image()
        width = max(image.data.shape[: image.ndim][-2:]) * _LINE_WIDTH
        with self.adding():
            shapes = self._viewer.add_shapes(name="Area", ndim=2, scale=image.scale[-2:], units=image.units[-2:])
        shapes.current_edge_width, shapes.mode = width, "add_rectangle"
        shapes.current_face_color, shapes.current_edge_color = "transparent", "yellow"
        self["rectangle"].value = shapes

    def _request(self) -> Task:
        layer, shapes = self._image(), self["rectangle"].value
        if bounds := self["bounds"].value:
            area = {"bounds": bounds}
        elif shapes is not None and shapes.data:
            area = {"window": window_under(shapes, layer)}
        else:
            raise ValueError("draw a rectangle over the image, or give bounds")
        return self._task(layer, area, lambda _: None)

    def _task(self, layer: Any, area: Mapping[str, Any], then: Callable[[Sequence[Any]], None]) -> Task:
        sources = siblings(layer, self._viewer.layers)

        def finished(answer: Made) -> None:
            for source in sources:
                source.visible = False
            layers = self._added(answer[0])
            self._viewer.layers.selection.active = layers[0]
            zoom_to(self._viewer, layers[0])
            if isinstance(layer, Labels):
                set_own_columns(layers[0], own_columns(layer))
            then(layers)
            self._append_notes(answer[1])

        return partial(part_as_layers, together(sources), area), finished
