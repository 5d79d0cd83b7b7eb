"""Keeps a widget's chosen values, and its preview layer, in step with its controls and the view."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from ...engine.declaring.operation import Operation
from ...engine.tiling.job import Job
from ...io.propagation import resolve_arguments, result_metadata
from ..layers.domains import with_domain
from ..layers.results import LayerData, as_layer
from ..layers.source import PREVIEW, LayerSource
from ..layers.view import View
from .background import Worker

_POLL_MILLISECONDS = 20  # about a frame of the screen
# Beyond these edges only the middle is previewed. A wide halo marks a slow filter.
_EDGE, _SLOW_EDGE, _SLOW_HALO = 1536, 640, 100
_QUICK_TO_SWEEP, _QUICK_TO_SEGMENT = 2**24, 2**16  # pixels


@dataclass(frozen=True)
class Request:
    operation: Operation
    layer: Any
    arguments: dict[str, Any]

    @property
    def key(self) -> tuple[Any, ...]:
        # As text, in which a nodata value of NaN equals itself.
        return self.operation.name, id(self.layer), id(self.layer and self.layer.data), repr(self.arguments)


class Preview:
    """Without the layer it still calibrates, which shows the chosen values and has the kernels compiled before Run."""

    def __init__(
        self,
        viewer: Any,
        parent: Any,
        request: Callable[[], Request],
        calibrated: Callable[[Job, list[str]], None],
        failed: Callable[[str], None],
        stopped: Callable[[], None],
    ) -> None:
        self._viewer, self._parent, self._request = viewer, parent, request
        self._calibrated, self._failed, self._stopped = calibrated, failed, stopped
        self.worker = Worker(parent, failed)
        self.layer: Any = None
        self._asked: Any = None
        self._was_shown = False
        self._job: tuple[Any, Job] | None = None
        self._samples: tuple[Any, dict[Any, Any]] = (None, {})
        # napari works out what is on screen when it draws, and sends no event then.
        self._timer = QTimer(parent)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    def set_visible(self, visible: bool) -> None:
        self._timer.start() if visible else self._timer.stop()
        if not visible:
            self._remove()
        self.refresh()

    def job_for(self, request: Request) -> Job | None:
        return self._job[1] if self._job and self._job[0] == request.key else None

    def forget(self) -> None:
        self._job = self._asked = None

    def refresh(self) -> None:
        try:
            request = self._request()
        except (TypeError, ValueError) as error:
            self.worker.cancel()
            self._asked = None
            self._failed(str(error))
            return
        view = View.of(self._viewer, request.layer) if self._timer.isActive() and request.layer is not None else None
        if self._asked == (request.key, view):
            return
        self._asked = key, _ = request.key, view
        if request.layer is None:
            self._remove()
            self.worker.start(lambda: request.operation.function(np.ones((8, 8), np.float32)), lambda _: None)
            return
        source = LayerSource.of(request.layer)
        quick = _QUICK_TO_SEGMENT if request.operation.leads else _QUICK_TO_SWEEP
        if view is None and request.operation.result == "labels" and source.array.size > quick:
            self.worker.cancel()  # it may read the whole image, which nobody has asked for yet
            return
        if self._samples[0] != key[1:3]:
            self._samples = (key[1:3], {})
        samples = self._samples[1]
        self.worker.start(lambda: self._work(request, key, source, samples, view), self._finished)

    def _work(
        self, request: Request, key: Any, source: LayerSource, samples: dict[Any, Any], view: View | None
    ) -> tuple[Job, list[str], LayerData | None]:
        operation = request.operation
        arguments, metadata = resolve_arguments(operation, source.metadata, request.arguments)
        if self._job is None or self._job[0] != key:
            self._job = (
                key,
                operation.run([source.array], with_domain(operation, source, arguments), metadata.alpha, samples),
            )
        job = self._job[1]
        estimates = operation.estimates(arguments, job.parameters)
        if view is None:
            View(((0, 1),) * (len(metadata.axes) - source.rgb)).compute(job)
            return job, estimates, None
        view = view.middle(_SLOW_EDGE if sum(max(work.halo) for work in job.passes) > _SLOW_HALO else _EDGE)
        values, start = view.compute(job)
        moved = replace(source, placement=source.placement.shifted(start))
        layer = as_layer(operation, job, [values], result_metadata(operation, job, metadata), moved)
        layer.keywords.update(name=f"{source.name} preview", metadata={PREVIEW: view})
        return job, estimates + ["Zoomed out: only the framed middle is previewed."] * view.reduced, layer

    def _finished(self, answer: tuple[Job, list[str], LayerData | None]) -> None:
        job, estimates, new = answer
        if new is not None and self._timer.isActive():
            self._show(new)
        self._calibrated(job, estimates)

    def _show(self, new: LayerData) -> None:
        layers, old, keywords = self._viewer.layers, self.layer, new.keywords
        if old is not None and (old.name, old.data.ndim, old.data.dtype) == (
            keywords["name"],
            new.data.ndim,
            new.data.dtype,
        ):
            old.data = new.data
            for name in keywords.keys() & {"translate", "contrast_limits", "colormap", "gamma", "metadata"}:
                setattr(old, name, keywords[name])
        else:
            self._remove()
            selected = list(layers.selection)
            self.layer = new.add_to(self._viewer)
            layers.selection = selected
        self.layer.bounding_box.visible = keywords["metadata"][PREVIEW].reduced

    def _remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _poll(self) -> None:
        closed = self._was_shown and not self._parent.isVisible()
        self._was_shown = self._parent.isVisible()
        if closed or (self.layer is not None and self.layer not in self._viewer.layers):
            self._stopped()
        else:
            self.refresh()
