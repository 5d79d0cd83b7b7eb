"""The widget that lists the images of a file that holds several, and opens the chosen one."""

from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, FileEdit

from ....io.described import Described
from ....io.errors import printable
from ....io.reading import open_image
from ....notes import Note
from ...layers.files.opening import layers_of
from ...layers.files.world import in_current_units
from ...layers.results import LayerData
from ..fields import narrow, tooltip
from ..panel import Panel, Task


class OpenSeriesWidget(Panel):
    _FILES = "A file with scenes, stage positions, wells, datasets or series, or a folder of DICOM files."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Open")
        self._names: list[str] = []
        self._add(
            FileEdit(name="file", tooltip=tooltip(self._FILES)),
            narrow(ComboBox(name="image", choices=self._choices, tooltip=tooltip("The image to open."))),
        )
        self["file"].changed.connect(self._look_into)

    def _choices(self, _: Any) -> list[tuple[str, int]]:
        return [(f"{number}: {printable(name)}", number) for number, name in enumerate(self._names)]

    def _look_into(self, path: Path) -> None:
        self._offer([])
        if path.name and path.exists():
            self._start(lambda: open_image(path, browsing=True), self._opened)

    def _opened(self, image: Described) -> None:
        self._offer(list(image.among.names) if image.among else [self["file"].value.name])
        self.message.say(f"It holds {len(self._names)} images." if image.among else "It holds one image.")

    def _offer(self, names: list[str]) -> None:
        self._names = names
        self["image"].reset_choices()

    def _reading(self) -> dict[str, Any]:
        return {"series": self["image"].value}

    def _request(self) -> Task:
        if not self._names:
            raise ValueError("choose a file first")
        path, reading = Path(self["file"].value), self._reading()
        title = self._names[self["image"].value] if len(self._names) > 1 else ""

        def work() -> tuple[list[LayerData], tuple[Note, ...]]:
            image = open_image(path, **reading)
            return layers_of(image, path, reading, title), image.notes

        def finished(answer: tuple[list[LayerData], tuple[Note, ...]]) -> None:
            self._added(in_current_units(answer[0], self._viewer))
            self._append_notes(answer[1])

        return work, finished
