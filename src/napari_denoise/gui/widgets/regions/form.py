"""The controls of a measure of regions, whose options follow the image if one is chosen, and else the labels."""

from collections.abc import Mapping
from typing import Any

from ....engine.declaring.operation import Operation
from ....io.described import Described
from ....noise.specification import speckle_domain
from ....running.options import implied_options
from ...layers.descent import image_under
from ...layers.regions.labelled import Labelled
from ...layers.snapshot import Snapshot
from ..form import Form
from ..request import Request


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
        self["image"].reset_choices()
        self["image"].value, first = image_under(labels, self._viewer.layers)
        self._preset("volumetric")
        if self["image"].value is not None and (steps := Snapshot.of(first).lineage.steps):
            step = steps[-1]
            self.adopt(labels, {name: step.given[name] for name in step.given.keys() & {"axes", "channel_axis"}})
            self["domain"].value = speckle_domain(step.parameters) or self["domain"].value

    def _implied_by(self, image: Described, given: Mapping[str, Any]) -> dict[str, Any]:
        labels = self._main_input.value
        return implied_options(self._operation, image, given, None if labels is None else Snapshot.of(labels).image)

    def _labelled(self, request: Request) -> Labelled:
        sources = request.sources()
        return Labelled(sources["labels"], sources.get("image"))
