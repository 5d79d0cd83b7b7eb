"""The widget that puts a layer on a north-up map."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from napari.layers import Image, Labels

from ....running.geocoding import PARAMETERS
from ....running.recipes.steps import Instruction
from ...layers.channels import siblings, together
from ...layers.files.parts import Made, map_as_layers
from ...layers.files.saving import save_image
from ...layers.files.world import in_current_units
from ...layers.regions.features import own_columns, set_own_columns
from ...layers.view import zoom_to
from ..fields import Message, button, field_for
from ..panel import Panel, Task
from ..saving import ask_for_image_path, saving


class GeocodeWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.results: list[Any] = []
        """The layers that its latest run made."""
        self._fields = {each.name: field_for(each) for each in PARAMETERS}
        self._add(
            Message("summary", "Put a scene on a north-up map. It corrects for no terrain. Despeckle first."),
            self._layer_choice("image", (Image, Labels), "A layer from a file that says where it lies."),
            *self._fields.values(),
        )
        self._follow_with(self["image"], (Image | Labels,))  # It follows a selected layer of either kind.
        self.save_button = button("Save…", lambda: self._attempt(self._saving), "Write the map with all its channels.")
        self._buttons.addWidget(self.save_button.native)

    def perform(self, step: Instruction, inputs: Callable[[], dict[str, tuple[Any, ...]]]) -> None:
        for name, value in step.parameters.items():
            self._fields[name].value = value
        self._attempt(lambda: self._task(inputs()["image"], step.parameters))

    def _request(self) -> Task:
        if self.layer is None:
            raise ValueError("there is no image: open one first")
        given = {name: field.value for name, field in self._fields.items() if field.value is not None}
        return self._task(siblings(self.layer, self._viewer.layers), given)

    def _saving(self) -> Task | None:
        if not (layers := [layer for layer in self.results if layer in self._viewer.layers]):
            raise ValueError("there is no map yet: press Run first")
        target = ask_for_image_path(self.native, made := together(layers), made.name)
        return None if target is None else saving(self, partial(save_image, made.image), target)

    def _task(self, layers: Sequence[Any], given: Mapping[str, Any]) -> Task:
        def finished(answer: Made) -> None:
            self.results = self._added(in_current_units(answer[0], self._viewer))
            made = together(self.results)
            if isinstance(self.results[0], Labels) and isinstance(layers[0], Labels):
                set_own_columns(self.results[0], own_columns(layers[0]))
            # What is not on that map would lie across it at random.
            crs = made.image.metadata.geo.crs  # type: ignore[union-attr]
            for layer in self._viewer.layers:
                geo = together([layer]).image.metadata.geo if isinstance(layer, Image | Labels) else None
                layer.visible &= bool(geo and geo.transform and geo.crs == crs) and layer not in layers
            zoom_to(self._viewer, self.results[0])
            for name in ("crs", "pixel_size"):
                self._fields[name].show_chosen(made.lineage.steps[-1].parameters[name])
            self._append_notes(answer[1])
            self.ran.emit(made.lineage.recipe)

        return partial(map_as_layers, together(layers), given), finished
