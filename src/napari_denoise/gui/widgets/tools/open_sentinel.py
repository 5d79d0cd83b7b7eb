"""The widget that opens a Sentinel-1 product as calibrated backscatter."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox

from ....io.described import Described
from ....io.maps.area import AREA, area_in
from ...layers.origin import ORIGIN
from ...layers.results import LayerData
from ..fields import field_for, narrow, tooltip
from .open_series import OpenSeriesWidget

_VALUES = [("σ⁰ (sigma0)", "sigma0"), ("β⁰ (beta0)", "beta0"), ("γ⁰ (gamma0)", "gamma0"), ("digital numbers", None)]


class OpenSentinelWidget(OpenSeriesWidget):
    _FILES = "The product's zip, or the manifest.safe in its folder."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self["image"].label = "swath"
        values, noise = "What to calibrate it to, as linear intensity.", "Subtract the product's own noise tables."
        self._add(
            narrow(ComboBox(name="backscatter", choices=_VALUES, value="sigma0", tooltip=tooltip(values))),
            CheckBox(name="thermal_noise", text="remove thermal noise", gui_only=True, tooltip=tooltip(noise)),
            field_for(AREA["bounds"]),
        )
        self["backscatter"].changed.connect(lambda chosen: setattr(self["thermal_noise"], "enabled", bool(chosen)))

    def _opened(self, image: Described) -> None:
        super()._opened(image)
        self["image"].visible = image.among is not None
        self.message.say("Choose the backscatter, and press Open.")

    def _reading(self) -> dict[str, Any]:
        reading = super()._reading() if len(self._names) > 1 else {}
        if backscatter := self["backscatter"].value:
            reading |= {"backscatter": backscatter} | (
                {"thermal_noise": "remove"} if self["thermal_noise"].value else {}
            )
        return reading | area_in({"bounds": self["bounds"].value})

    def _added(self, answer: Sequence[LayerData]) -> list[Any]:
        """The product's earlier layers would shine through the new ones."""
        path = answer[0].keywords["metadata"][ORIGIN].lineage.path
        for layer in self._viewer.layers:
            if getattr(getattr(layer.metadata.get(ORIGIN), "lineage", None), "path", None) == path:
                layer.visible = False
        return super()._added(answer)
