"""The widget that opens a headerless file, whose shape and type only the user knows."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, FileEdit, LineEdit, SpinBox

from ....io.formats.raw import parse_shape
from ....io.reading import open_image
from ...layers.files.opening import layers_of
from ...layers.files.world import in_current_units
from ...layers.results import LayerData
from ..fields import tooltip
from ..panel import Panel, Task

_TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64", "complex64", "complex128"]


class OpenRawWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Open")
        self._add(
            FileEdit(name="file"),
            LineEdit(name="shape", tooltip=tooltip("Slowest axis first: planes, rows, columns, as in 30, 512, 512.")),
            ComboBox(name="dtype", label="type", choices=_TYPES, value="uint16"),
            ComboBox(name="byte_order", choices=["little", "big"]),
            SpinBox(name="offset", max=2**31 - 1, tooltip=tooltip("Bytes to skip before the first pixel.")),
        )

    def _request(self) -> Task:
        path, options = Path(self["file"].value), {name: self[name].value for name in ("dtype", "byte_order", "offset")}
        options["shape"] = parse_shape(self["shape"].value)
        return lambda: layers_of(open_image(path, **options), path, options), self._opened

    def _opened(self, layers: list[LayerData]) -> None:
        self._added(in_current_units(layers, self._viewer))
