"""The widget that runs several filters on what is on screen, and shows them side by side."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Select
from napari.layers import Image
from npe2 import PluginManager

from ....engine.declaring.catalogue import catalogue, find
from ....engine.declaring.operation import Operation
from ....engine.tiling.progress import phase, share
from ....io.described import Described
from ....io.errors import one_line
from ....io.storage.arrays import transposed
from ....running.call import settle
from ....running.run import Samples, run
from ...layers.origin import PREVIEW
from ...layers.results import LayerData
from ...layers.snapshot import Snapshot
from ...layers.view import View
from ..advice import Advice
from ..background import Worker
from ..fields import Message, button, tooltip
from ..panel import Panel, Task
from ..table import ResultTable

_EDGE = 512  # pixels across a panel, so that slow filters answer in seconds
_GAP = 0.02  # of a panel's width
_OFFERED = 3  # filters that are chosen at first


@dataclass(frozen=True)
class _Trial:
    operation: Operation
    picture: np.ndarray
    figures: dict[str, float]


class CompareWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare")
        names = self._names = [name for name, each in catalogue().items() if _makes_one_image(each)]
        self._add(
            Message("summary", "Run filters with their defaults on the middle of the view."),
            self._layer_choice("image", (Image,), "The noisy layer."),
            self._layer_choice("reference", (Image,), "The clean image, to score against.", optional=True),
            Select(name="filters", choices=names, gui_only=True, tooltip=tooltip("Ctrl-click to choose several.")),
        )
        self["filters"].max_height = 110
        self.results = ResultTable(self)
        self.open_button = button("Open the selected filter", self.open_selected, "Its controls, on this layer.")
        self.open_button.visible = False
        self._add(self.results.view, self.open_button, self.results.save_button)
        self.open_form: Callable[[str], Any] = self._in_own_dock
        self._advised: list[str] = []
        self.adviser = Worker(self.native, lambda _: None)
        self._follow_with(self["image"], (Image,))
        self["image"].changed.connect(self._seek_advice)
        self._seek_advice()
        self._trials: list[_Trial] = []
        self._compared: Any = None
        self._shown: list[Any] = []

    def open_selected(self) -> Any:
        trial = self._trials[max(0, self.results.view.native.currentRow())]
        self._clear()
        widget = self.open_form(trial.operation.name)
        if self._compared in self._viewer.layers:
            widget.adopt(self._compared, {})  # it ran with its defaults
        return widget

    @property
    def is_working(self) -> bool:
        return self.running or self.adviser.busy

    def shut(self) -> None:
        super().shut()
        self._clear()

    def _in_own_dock(self, name: str) -> Any:
        command = f"napari-denoise.{name}"
        title = next(each.display_name for each in PluginManager.instance().iter_widgets() if each.command == command)
        return self._viewer.window.add_plugin_dock_widget("napari-denoise", title)[1]

    @property
    def _is_left_to_us(self) -> bool:
        return set(self["filters"].value) in (set(), set(self._advised))

    def _seek_advice(self) -> None:
        if (layer := self["image"].value) is not None and self.is_active:
            self.adviser.start(partial(_suited, Snapshot.of(layer)), self._choose)

    def _choose(self, names: list[str]) -> None:
        if self._is_left_to_us:
            for choices in ([], list(dict.fromkeys([*names, *self._names]))):  # magicgui would keep the old order
                self["filters"].choices = choices
            self["filters"].value = self._advised = names

    def _request(self) -> Task:
        layer, truth = self["image"].value, self["reference"].value
        names = None if self._is_left_to_us else self["filters"].value
        if layer is None:
            raise ValueError("there is no layer to compare filters on: open one first")
        source, view = Snapshot.of(layer), View.of(self._viewer, layer).middle(_EDGE)
        images = {"image": source.image} | ({} if truth is None else {"reference": Snapshot.of(truth).image})

        def work() -> tuple[np.ndarray, list[_Trial], list[str]]:
            index = view.index(source.image.shape)
            samples: Samples = {}
            noisy = np.ma.getdata(np.asanyarray(source.image.array[index]))
            clean = None if truth is None else np.asanyarray(_on_image(images)[index])
            trials, failures, chosen = [], [], names or _suited(source)
            for number, name in enumerate(chosen):
                try:
                    with phase(f"Trying {name}"), share(number / len(chosen), (number + 1) / len(chosen)):
                        trials.append(_try(find(name), source, view, samples, noisy, clean))
                except Exception as error:  # the others are still worth seeing
                    failures.append(f"{name} failed: {one_line(error)}.")
            if not trials:
                raise ValueError(" ".join(failures))
            return noisy, sorted(trials, key=lambda trial: -trial.figures.get("PSNR", 0)), failures

        def finished(answer: tuple[np.ndarray, list[_Trial], list[str]]) -> None:
            self._clear()
            self._compared, self._trials = layer, answer[1]
            with self.adding():
                self._shown = [each.add_to(self._viewer) for each in _side_by_side(source, view, *answer[:2])]
                self._viewer.layers.selection = [layer] if layer in self._viewer.layers else []
            self.results.show([{"filter": trial.operation.name, **trial.figures} for trial in self._trials])
            self.results.view.native.selectRow(0)
            self.open_button.visible = True
            verdict = "The best is first." if truth else "With a reference they would be scored; judge by eye."
            self.message.say("\n".join([verdict, *answer[2]]))

        return work, finished

    def _clear(self) -> None:
        while self._shown:
            if (layer := self._shown.pop()) in self._viewer.layers:
                self._viewer.layers.remove(layer)


def _makes_one_image(operation: Operation) -> bool:
    return operation.is_general_filter and operation.channels != "dates" and operation.name != "scale_space"


def _suited(source: Snapshot) -> list[str]:
    names = [name for name in Advice.of(source).suited if _makes_one_image(find(name))]
    return names[:_OFFERED] or ["median", "gaussian"]  # gentle ones, for what is filtered already


def _on_image(images: dict[str, Described]) -> Any:
    """Return the reference's values on the grid of the image, with the layer's own order of axes."""
    call = settle(find("mean"), images, {})
    return transposed(call.arrays["reference"], np.argsort(call.order).tolist())


def _try(operation: Operation, source: Snapshot, view: View, samples: Samples, noisy: np.ndarray, clean: Any) -> _Trial:
    result = run(operation, {"image": source.image}, {"domain": None} if operation.assumes_domain else {}, samples)
    result.part(source.index(view.middle(1)))  # so that compilation is not timed
    start = time.perf_counter()
    values, corner = result.part(source.index(view))
    figures: dict[str, float] = {"ms": round(1000 * (time.perf_counter() - start))}
    # A filter that takes channels together returns them all, and one is on screen.
    picture = values[tuple(slice(low - at, high - at) for (low, high), at in zip(view.bounds, corner, strict=False))]
    scores = {"removed": ("rmse", noisy)} if clean is None else {"PSNR": ("psnr", clean), "SSIM": ("ssim", clean)}
    for title, (name, other) in scores.items():
        metadata = source.image.metadata
        pair = {"reference": Described([other], metadata), "image": Described([picture], metadata)}
        figures[title] = float(f"{run(find(name), pair, {}).answer:.4g}")
    return _Trial(operation, picture, figures)


def _side_by_side(source: Snapshot, view: View, noisy: np.ndarray, trials: list[_Trial]) -> list[LayerData]:
    """A sheet of panels in the place of the region itself, with every pixel kept for zooming in; and their titles."""
    panels = {"original": noisy} | {trial.operation.name: trial.picture for trial in trials}
    ndim, columns = len(view.bounds), math.ceil(math.sqrt(len(panels)))
    y, x = sorted(np.argsort(noisy.shape[:ndim], kind="stable")[-2:])
    height, width = (round(noisy.shape[axis] * (1 + _GAP)) + 1 for axis in (y, x))
    shape = [{y: columns * height, x: columns * width}.get(axis, length) for axis, length in enumerate(noisy.shape)]
    sheet, corners = np.zeros(shape, np.float32), np.zeros((len(panels), ndim))
    for corner, (number, picture) in zip(corners, enumerate(panels.values()), strict=True):
        corner[[y, x]] = number // columns * height, number % columns * width
        sheet[tuple(slice(int(at), int(at) + n) for at, n in zip(corner, picture.shape, strict=False))] = picture

    place = source.placement.shifted([start for start, _ in view.bounds]).keywords(ndim)
    place["scale"] = [step * noisy.shape[axis] / shape[axis] for axis, step in enumerate(place["scale"])]
    place["metadata"] = {PREVIEW: view}
    text = {
        "string": list(panels),
        "color": "yellow",
        "anchor": "upper_left",
        "size": 10,
        "translation": np.eye(ndim)[y] * height / 14,
    }
    return [
        LayerData(
            sheet, place | source.look | {"name": "comparison", "rgb": source.rgb, "blending": "translucent"}, "image"
        ),
        LayerData(corners, place | {"name": "comparison titles", "size": 0, "text": text}, "points"),
    ]
