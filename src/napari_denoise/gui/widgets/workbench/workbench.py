"""The main dock: what the image is, one button that denoises it, and any operation between a picker and a recipe."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from ....engine.declaring.catalogue import catalogue
from ....running.recipes.steps import Instruction
from ...layers.channels import siblings, together
from ...layers.descent import image_under, last_operation
from ..advice import FOR_LABELS, Advice, in_words, is_denoiser
from ..background import Worker
from ..choices import first_choice
from ..docking import Docking
from ..fields import Message, button
from ..filtering.filter_widget import FilterWidget
from ..form import Form
from ..forms import widget_class
from ..judging.stage import Mode
from ..panel import Panel
from ..regions.read_polygons import ReadPolygonsWidget
from ..request import Request
from ..tools.compare import CompareWidget
from ..tools.geocode import GeocodeWidget
from .picker import Picker
from .playback import Playback
from .recipe import RecipePanel

_PICK, _FORM, _RECIPE = range(3)


class Workbench(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._is_active, self._mode = True, Mode.CURTAIN
        self._described: Any = None
        self._suited: Sequence[str] = ()
        self._words, self._playback = "", Playback(self.pick, self._viewer.layers)
        self.line = Message("line")
        self.denoise_button = button("Denoise", self.denoise, "Find the noise of this image, and remove it.")
        self.denoise_button.native.setStyleSheet("QPushButton { font-weight: bold; padding: 6px }")
        self.picker, self.recipe = Picker(), RecipePanel(self._viewer, self._current_request, self.apply)
        self.tabs, self._holder = QTabWidget(), QWidget()
        QVBoxLayout(self._holder).setContentsMargins(0, 0, 0, 0)
        for page, title in ((self.picker, "Pick"), (self._holder, "Adjust"), (self.recipe.native, "Recipe")):
            self.tabs.addTab(page, title)
        self.tabs.tabBar().setExpanding(True)
        self.tabs.setUsesScrollButtons(False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        for widget in (self.line.native, self.denoise_button.native):
            layout.addWidget(widget)
        layout.addWidget(self.tabs, 1)

        self.worker = Worker(self, self._show_unknown_noise)
        self._docking = Docking(self, self._viewer, self.set_active, self.shut, lambda: True)
        self.picker.picked.connect(self._picked)
        self.tabs.currentChanged.connect(self._tab_changed)
        self.form: Any = None
        self.pick("denoise")
        self._viewer.layers.selection.events.changed.connect(self._describe, position="last")
        self._viewer.layers.events.renamed.connect(self._describe)

    @property
    def running(self) -> bool:
        return bool(self.form.running or self.recipe.running or self._playback.has_steps_left)

    @property
    def is_working(self) -> bool:
        return self.running or self.form.is_working or self.worker.busy

    def set_active(self, active: bool) -> None:
        self._is_active = active
        self.form.set_active(active)
        self._describe()

    def shut(self) -> None:
        self._is_active, self._described = False, None
        self._playback.stop()
        self.worker.cancel()
        self.form.shut()
        self.recipe.shut()

    def pick(self, name: str, previewed: bool = False) -> Panel:
        """Put the form of that operation or tool in place of the present one, whose run is cancelled."""
        old, kind = self.form, widget_class(name)
        if kind is None:
            raise ValueError(f"there is no operation or tool {name!r}")
        form = self.form = kind(self._viewer)
        if isinstance(old, FilterWidget):
            self._mode = old.judge.mode if old.judge.buttons else self._mode
            if previewed:
                form.judge.preview.take_over(old.judge.preview)
        if old is not None:
            old.idle.disconnect(self._playback.go_on)
            old.shut()
            old.native.hide()
            old.native.deleteLater()
        self._holder.layout().addWidget(form.native)
        form.idle.connect(self._playback.go_on)
        form.busy.connect(self._show_busy)
        form.input_changed.connect(self._describe)
        form.ran.connect(self._ran)
        if isinstance(form, FilterWidget):
            form.judge.set_mode(Mode.CURTAIN if self._mode in (Mode.BEFORE, Mode.REMOVED) else self._mode)
        if isinstance(form, CompareWidget):
            form.open_form = self.pick
        form.set_title(self.picker.entries[name].title)
        form.set_active(self._is_active)
        self.tabs.setCurrentIndex(_FORM)
        self._show_busy(False)
        self._describe()
        return form

    def _picked(self, name: str) -> None:
        """A filter is previewed at once. One that follows another is an alternative to it, and gets the same input."""
        old, result = self.form, catalogue()[name].result if name in catalogue() else "measure"
        is_alternative = result == "smoothed" and isinstance(old, Form) and is_denoiser(old.operation)
        layer, previewed = old.layer if is_alternative else None, result not in ("labels", "measure")
        self.pick(name, previewed)
        if layer is not None:
            self.form.adopt(layer, {})
        if previewed and self.form.layer is not None:
            self.form["preview"].value = True

    def denoise(self) -> None:
        if not (isinstance(self.form, Form) and self.form.operation.name == "denoise"):
            layer = self._layer
            self.pick("denoise")
            if isinstance(layer, Image) and last_operation(layer) != "denoise":
                self.form.adopt(layer, {})
        self.tabs.setCurrentIndex(_FORM)
        self.form()

    def apply(self, steps: Sequence[Instruction]) -> None:
        """Run them one after another, starting from the image that the dock describes."""
        if self.form.running or self._layer is None:
            raise ValueError("wait for the present run" if self.form.running else "there is no layer: open one first")
        self.recipe.set_steps(steps)
        self._viewer.layers.selection.active = image = self._layer
        self._playback.start(steps, siblings(image, self._viewer.layers))

    def _ran(self, steps: Sequence[Instruction]) -> None:
        self.recipe.follow(steps)
        makes_layers = isinstance(self.form, FilterWidget | ReadPolygonsWidget | GeocodeWidget)
        self._playback.succeeded(self.form.results if makes_layers else ())

    def _current_request(self) -> Request:
        if not isinstance(self.form, Form):
            raise ValueError("this tool is no step: pick an operation first")
        return self.form.current()

    def _show_busy(self, busy: bool) -> None:
        self.denoise_button.enabled = not busy
        self.picker.setEnabled(not busy)

    def _tab_changed(self, index: int) -> None:
        if index == _PICK:
            self.picker.search.selectAll()
            self.picker.search.setFocus()

    @property
    def _layer(self) -> Any:
        """The one that the open form takes."""
        layer = first_choice(self._viewer.layers, [Image]) if self.form.layer is None else self.form.layer
        source = image_under(layer, self._viewer.layers)[0] if isinstance(layer, Labels) else None
        return layer if source is None else source

    def _describe(self, *_: Any) -> None:
        if not self._is_active or not self.recipe.is_open:
            return
        layer = self._layer
        layers = tuple(siblings(layer, self._viewer.layers)) if isinstance(layer, Image) else ()
        source = together(layers) if layers else None
        key = source and (source.name, Request(catalogue()["denoise"], {"image": layers}, {}).image)
        if source is None:
            self.worker.cancel()
            self._suited = ["denoise"]
            self.line.say("Open an image, or one of the samples under File ▸ Open Sample ▸ Denoise.")
        elif key != self._described:
            self._words = f"{source.name}: {in_words(source)}."
            self.line.say(f"{self._words} Measuring the noise…")
            self.worker.start(partial(Advice.of, source), self._advised)
        self._described = key
        self._list_suited()

    def _advised(self, advice: Advice) -> None:
        self.line.say(f"{self._words} {advice.verdict}".strip())
        self._suited = advice.suited
        self._list_suited()

    def _show_unknown_noise(self, reason: str) -> None:
        self.line.say(f"{self._words} The noise could not be measured: {reason}.")

    def _list_suited(self) -> None:
        has_labels = isinstance(self._viewer.layers.selection.active, Labels)
        self.picker.set_suited(list(dict.fromkeys([*FOR_LABELS * has_labels, *self._suited])))
