"""The controls of a measure of regions, whose options follow the image if one is chosen, and else the labels."""

from typing import Any

from ....engine.declaring.operation import Operation
from ....io.propagation import is_segmented_volume
from ...layers.regions.labelled import Labelled, segmented_layer
from ...layers.source import LayerSource
from ..form import Form


class RegionsForm(Form):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._main_input.changed.connect(self._follow_labels)
        self["image"].changed.connect(self._follow_layer)
        self._follow_labels()

    @property
    def _described_layer(self) -> Any:
        return self._main_input.value if self["image"].value is None else self["image"].value

    def _follow_labels(self) -> None:
        if (labels := self._main_input.value) is not None:
            self["image"].reset_choices()
            self["image"].value = segmented_layer(labels, filter(None, self["image"].choices))
            self["volumetric"].value = is_segmented_volume(LayerSource.of(labels).metadata)

    def _labelled(self) -> Labelled:
        image = self["image"].value
        return Labelled(self._sources()[0], None if image is None else LayerSource.of(image))
