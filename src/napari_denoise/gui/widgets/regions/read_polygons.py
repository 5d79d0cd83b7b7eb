"""The widget that turns the user's own outlines into a Labels layer on an image."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import FileEdit
from napari.layers import Image

from ....io.described import Described
from ....io.formats.registry import stem_of
from ....io.regions.polygon_labels import READ_EXTENSIONS, polygon_file, polygon_labels
from ....running.recipes.chain import for_image
from ....running.recipes.steps import READ_POLYGONS, Instruction
from ...layers.channels import together
from ...layers.regions.features import set_own_columns
from ...layers.regions.outlined import outlined_layer
from ...layers.results import LayerData
from ...layers.snapshot import Snapshot
from ..fields import Message, field_for, tooltip
from ..panel import Panel, Task


class ReadPolygonsWidget(Panel):
    _FILES = "ImageJ's RoiSet.zip or one .roi file, or GeoJSON, a GeoPackage or a shapefile in any coordinate system."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Read")
        self.results: list[Any] = []
        """The layer that its latest run made."""
        patterns = " ".join(f"*{extension}" for extension in READ_EXTENSIONS)
        self._fields = {name: field_for(READ_POLYGONS.parameter(name)) for name in ("layer", "flatten")}
        self._add(
            Message("summary", "Turn your own outlines into labels. Their fields become the layer's features."),
            FileEdit(name="file", filter=patterns, tooltip=tooltip(self._FILES)),
            self._layer_choice("image", (Image,), "The image that the outlines lie on."),
            *self._fields.values(),
        )
        self._follow_with(self["image"], (Image,))

    def perform(self, step: Instruction, inputs: Callable[[], dict[str, tuple[Any, ...]]]) -> None:
        self["file"].value = step.parameters["path"]
        self._attempt(lambda: self._task(inputs()["image"][0], step))

    def _request(self) -> Task:
        if self.layer is None or not self["file"].line_edit.value.strip():
            raise ValueError("choose the file of the outlines, and the image that they lie on")
        given = {name: field.value for name, field in self._fields.items() if field.value}
        path, stem = polygon_file(self["file"].value).absolute(), _stem(together([self.layer]))
        # Outlines that are named after their image are its own, so a recipe looks for those of each image.
        own = re.sub(rf"^{re.escape(stem)}(?=[\W_])", "{name}", path.name)
        given["path"] = str(path.with_name(own))
        return self._task(self.layer, Instruction(READ_POLYGONS.name, given))

    def _task(self, layer: Any, step: Instruction) -> Task:
        source = together([layer])
        path = for_image(step, _stem(source)).parameters["path"]

        def work() -> tuple[Described, LayerData]:
            labels = polygon_labels(like=source.image, **{**step.parameters, "path": path})
            return labels, outlined_layer(labels, source, step.parameters, Path(path).stem)

        def finished(answer: tuple[Described, LayerData]) -> None:
            self.results = self._added([answer[1]])
            set_own_columns(self.results[0], answer[0].fields)
            self._append_notes(answer[0].notes)
            self.ran.emit(together(self.results).lineage.recipe)

        return work, finished


def _stem(source: Snapshot) -> str:
    return stem_of(source.lineage.path) if source.lineage.path else source.name
