"""The controls of a measure of regions, whose options follow the image if one is chosen, and else the labels."""

from typing import Any

from ....engine.declaring.operation import Operation
from ....io.metadata.propagation import is_segmented_volume
from ....io.recipes.recipe import Instruction
from ....noise.specification import speckle_domain
from ...layers.channels import together
from ...layers.descent import source_of
from ...layers.regions.labelled import Labelled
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
        if (labels := self._main_input.value) is None:
            return
        source = LayerSource.of(labels)
        self["image"].reset_choices()
        self["image"].value = source_of(labels, filter(None, self["image"].choices))
        self["volumetric"].value = is_segmented_volume(source.metadata)
        if self["image"].value is not None and (domain := speckle_domain(source.lineage.steps[-1].parameters)):
            self["domain"].value = domain

    def _labelled(self) -> Labelled:
        image = self["image"].value
        return Labelled(self._sources()[0], None if image is None else together(self._layers_of(image)))

    def _recipe(self, source: Labelled) -> list[Instruction]:
        return [*source.labels.lineage.recipe, self.instruction()]
