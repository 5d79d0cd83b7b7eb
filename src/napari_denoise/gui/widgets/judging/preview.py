"""Keeps a widget's chosen values, and its preview layers, in step with its controls and the view."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from qtpy.compat import isalive
from qtpy.QtCore import QTimer

from ....engine.declaring.operation import Family
from ....io.metadata.channels import channel_of
from ....io.storage.arrays import LazyArray
from ....running.result import Result
from ....running.run import run
from ...layers.origin import ASIDE, PREVIEW
from ...layers.results import LayerData
from ...layers.snapshot import Snapshot, images_of
from ...layers.view import View
from ..background import Worker
from ..request import Request, is_in_memory
from .crop import Crop, crop_of, warm_up
from .drafts import Drafts
from .remembered import Remembered
from .strength import amount_of, deciding_parameter, scaled

_POLL_MILLISECONDS = 20  # about a frame of the screen
_BETWEEN_CHECKS, _AT_REST = 0.2, 0.7  # seconds
_QUICK_TO_SWEEP, _QUICK_TO_SEGMENT = 2**24, 2**16  # pixels
_STRONGER = 2.0  # the factor on the strength, of the result that is prepared for drafts
_UPDATED = ("translate", "contrast_limits", "colormap", "gamma", "blending", "metadata")


class Owner(Protocol):
    def current(self) -> Request: ...
    def adding(self) -> AbstractContextManager[None]: ...
    def calibrated(self, result: Result, remarks: Sequence[str]) -> None: ...
    def failed(self, text: str) -> None: ...


class Preview:
    """Without the layers it still calibrates, which shows the chosen values and has the kernels compiled before Run."""

    def __init__(
        self, viewer: Any, parent: Any, owner: Owner, shown: Callable[[Crop], None], stopped: Callable[[], None]
    ) -> None:
        self._viewer, self._owner, self._shown, self._stopped = viewer, owner, shown, stopped
        self.worker, self._spare_worker = Worker(parent, self._failed), Worker(parent, lambda _: None)
        self.layers: list[Any] = []
        self.as_removed = False
        self._asked: Any = None
        self._result: tuple[Any, Result] | None = None
        self._samples: tuple[Any, dict[Any, Any]] = (None, {})
        self._remembered: Remembered | None = None
        self._latest: tuple[Request, Snapshot, View, Crop] | None = None
        self._drafts, self._checked, self._rested = Drafts(), 0.0, float("inf")
        self._inherited: list[Any] = []
        for event in (viewer.scene.camera.events.center, viewer.scene.camera.events.zoom):
            event.connect(self._moved)  # so that the work overlaps napari's redraw
        # No event tells of an edit in place, or of what napari finds to be on screen when it draws.
        self._timer = QTimer(parent)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def is_on(self) -> bool:
        return bool(self._timer.isActive())

    def start(self) -> None:
        self._timer.start()
        self.refresh()

    def stop(self) -> None:
        self._timer.stop()
        self.cancel()
        self._remove()

    def cancel(self) -> None:
        self.worker.cancel()
        self._spare_worker.cancel()
        self._asked = self._latest = None

    def take_over(self, other: "Preview") -> None:
        """Use its layers again, since napari takes half a second to remove one and add another."""
        self._inherited, other.layers, other._inherited = other.layers or other._inherited, [], []
        for layer in self._inherited:
            layer.visible = False

    def _moved(self, _: Any) -> None:
        if self._latest is not None and isalive(self._timer):
            self.refresh()

    def result_for(self, request: Request) -> Result | None:
        return self._result[1] if self._result and self._result[0] == request.key() else None

    def forget(self) -> None:
        """The image has been edited, or its noise has been used."""
        self._result = self._asked = self._latest = None
        self._samples, self._drafts = (None, {}), Drafts()

    def read_again(self) -> None:
        """Unless the view has moved, which is reason enough."""
        if self._latest and self._latest[2] == View.of(self._viewer, self._latest[0].layers[0]):
            self._asked, self._drafts = None, Drafts()
            if self._latest[0].operation.folds:  # whose result keeps what it has shown
                self._result = None

    def refresh(self) -> None:
        try:
            request = self._owner.current()
        except (TypeError, ValueError) as error:
            self.cancel()
            self._failed(str(error))
            return
        view = View.of(self._viewer, request.layers[0]) if self.is_on and request.layers else None
        if self._viewer.dims.ndisplay == 3:  # one plane would pass for the volume
            view = self._latest = None
            self._remove()
        operation, key, as_removed = request.operation, request.key(), self.as_removed
        if self._asked == (key, view, as_removed):
            return
        self._asked, self._rested = (key, view, as_removed), float("inf")
        self._spare_worker.cancel()
        if operation.inputs.keys() - request.inputs.keys():
            self._remove()
            takes_one_plane = len(operation.inputs) == 1 and operation.channels not in ("matrix", "dates and channels")
            if takes_one_plane and not operation.needs_phase:  # to have it compiled
                self.worker.start(lambda: operation.apply([np.ones((8, 8), np.float32)], {}).compute(), lambda _: None)
            return
        sources = request.sources()
        source = sources[request.main]
        quick = _QUICK_TO_SEGMENT if operation.family is Family.SEGMENTATION and operation.leads else _QUICK_TO_SWEEP
        if view is None and operation.reads_everything and math.prod(source.image.shape) > quick:
            self.worker.cancel()  # it may read the whole image, which nobody has asked for yet
            return
        if self._samples[0] != (seen := (request.image, source.image.dtype)):
            self._samples = (seen, {})
            # Only a pyramid is never edited.
            is_fixed = request.layers[0].multiscale and isinstance(source.image.array, LazyArray)
            self._remembered = Remembered(source.image.array) if is_fixed else None
        if self._remembered is not None:
            source = replace(source, image=replace(source.image, levels=[self._remembered], mask=None))
        images = images_of(sources | {request.main: source})
        samples, known = self._samples[1], self.result_for(request)

        def work() -> tuple[Result, Crop | None]:
            result = known or run(operation, images, request.arguments, samples)
            if samples is self._samples[1]:  # for the next view, even if this one is given up
                self._result = (key, result)
            if view is None:
                warm_up(result)
                return result, None
            return result, crop_of(result, source, view, as_removed)

        self.worker.start(work, lambda answer: self._finished(request, source, view, *answer))
        self._draft(request, source, view)

    def _failed(self, text: str) -> None:
        self._remove()  # or it would pass for the result of these values
        self._owner.failed(text)

    def _finished(
        self, request: Request, source: Snapshot, view: View | None, result: Result, crop: Crop | None
    ) -> None:
        remarks = []
        if view is not None and crop is not None:
            self._latest, self._rested = (request, source, view, crop), time.monotonic() + _AT_REST
            self._keep(request, view, result, crop)
            self._show(crop.layers)
            self._shown(crop)
            remarks += ["Zoomed out: only the framed middle is previewed."] * crop.view.reduced
        elif self.is_on:
            remarks.append("The preview needs the 2-D view.")
        self._owner.calibrated(result, remarks)

    def _keep(self, request: Request, view: View, result: Result, crop: Crop) -> None:
        if (parameter := deciding_parameter(request.operation)) and np.any(value := result.parameters[parameter.name]):
            self._drafts.keep((request.key(parameter.name), view), amount_of(parameter, value), crop)

    def _draft(self, request: Request, source: Snapshot, view: View | None) -> None:
        parameter = deciding_parameter(request.operation)
        if (
            parameter is None
            or not np.any(value := request.arguments.get(parameter.name, parameter.default))
            or self.as_removed
        ):
            return
        values = self._drafts.at((request.key(parameter.name), view), amount_of(parameter, value))
        for number, layer in enumerate(self.layers if values is not None else ()):
            layer.data = channel_of(values, source.image.metadata.channel_axis or 0, number) if source.parts else values

    def _prepare_stronger(self) -> None:
        if self._latest is None or (parameter := deciding_parameter(self._latest[0].operation)) is None:
            return
        (request, source, view, _), result, samples = self._latest, self.result_for(self._latest[0]), self._samples[1]
        if result is None or not np.any(value := result.parameters[parameter.name]):
            return
        if self._drafts.wants_stronger((request.key(parameter.name), view), amount_of(parameter, value)):
            arguments = request.arguments | {parameter.name: scaled(parameter, value, _STRONGER)}
            images = images_of(request.sources() | {request.main: source})

            def work() -> tuple[Result, Crop]:
                stronger = run(request.operation, images, arguments, samples)
                return stronger, crop_of(stronger, source, view)

            self._spare_worker.start(work, lambda answer: self._keep(request, view, *answer))

    def _show(self, new: list[LayerData]) -> None:
        layers = self._viewer.layers
        for layer in self._inherited:
            layer.visible = ASIDE not in layer.metadata
        self.layers, self._inherited = self.layers or [each for each in self._inherited if each in layers], []
        if [(old.name, old.data.ndim, old.data.dtype.kind) for old in self.layers] == [
            (each.keywords["name"], each.data.ndim, each.data.dtype.kind) for each in new
        ]:
            for old, each in zip(self.layers, new, strict=True):
                old.data = each.data
                for name in _UPDATED:
                    if name in each.keywords and not np.array_equal(getattr(old, name), each.keywords[name]):
                        setattr(old, name, each.keywords[name])
        else:
            self._remove()
            with self._owner.adding():
                selected = list(layers.selection)
                self.layers = [each.add_to(self._viewer) for each in new]
                layers.selection = selected
        self.layers[-1].bounding_box.visible = new[0].keywords["metadata"][PREVIEW].reduced

    def _remove(self) -> None:
        layers, self.layers, self._inherited = self.layers or self._inherited, [], []
        with self._owner.adding():
            for layer in layers:
                if layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)

    def _poll(self) -> None:
        if any(layer not in self._viewer.layers for layer in self.layers):
            self._stopped()
            return
        if (now := time.monotonic()) > self._checked + _BETWEEN_CHECKS:
            self._checked = now
            if self._is_edited():
                self.forget()
        self.refresh()
        if now > self._rested:
            self._rested = float("inf")
            self._prepare_stronger()

    def _is_edited(self) -> bool:
        """Whether any pixel in view has changed. The request's own sample may miss a few."""
        if self._latest is None or not all(map(is_in_memory, self._latest[0].layers)):
            return False
        _, source, _, crop = self._latest
        if crop.before is None:
            return False
        return np.asarray(source.image.array[crop.index]).tobytes() != np.asarray(crop.before).tobytes()
