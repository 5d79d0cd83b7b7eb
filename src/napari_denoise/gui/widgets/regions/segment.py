"""The widget of a segmentation whose labels come with their table, and whose slider answers without a new run."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import Slider

from ....analysis.adjacency.table import Table
from ....analysis.segmentation.regions.hierarchy import FINEST
from ....engine.declaring.catalogue import find
from ....engine.declaring.operation import OPTIONS, Operation
from ....engine.tiling.progress import share
from ....noise.specification import speckle_domain
from ....running.run import Samples, run_whole
from ...layers.channels import together
from ...layers.origin import ORIGIN
from ...layers.regions.features import own_columns, set_features
from ...layers.regions.labelled import Labelled
from ...layers.results import LayerData, run_to_layers
from ...layers.snapshot import Snapshot
from ..fields import side_by_side, tooltip
from ..filtering.filter_widget import FilterWidget
from ..panel import Task
from ..request import Request
from ..saving import Writer, region_buttons

_NOTCHES = 4  # of the slider for the scale, for a factor of 2
_COARSEST = 256
_PERCENT = 100  # notches of the slider for the sensitivity


@dataclass
class _Latest:
    """The last run, with what it found of its image."""

    image: Snapshot
    shown: Snapshot
    """The image to measure, which has magnitudes where the segmented one is complex."""
    arguments: dict[str, Any]
    samples: Samples
    layer: Any = None
    is_painted: bool = False

    def show_in(self, layer: Any) -> None:
        self.layer, self.is_painted = layer, False
        layer.events.paint.connect(lambda _: setattr(self, "is_painted", True))


class SegmentWidget(FilterWidget):
    _FOUND: str
    _CUTS: tuple[str, ...]
    """The parameters that only choose among what a run has found. The slider sets the first."""
    _ENDS: tuple[float, float]
    """The values at the ends of the slider."""
    _TO_THE_RIGHT: str

    def __init__(self, viewer: Any, operation: Operation) -> None:
        self._latest: _Latest | None = None
        super().__init__(viewer, operation)
        self.table_button, self.polygons_button = region_buttons(self, self._writer)
        self._add(side_by_side(self.table_button, self.polygons_button), at=self.index(self.more))

        help = tooltip(f"After a run, it changes that run's layer without segmenting again. {self._TO_THE_RIGHT}")
        field, (low, high) = self[self._CUTS[0]], map(self._notch, self._ENDS)
        start = self._notch(field.value)
        self.slider = Slider(name="slider", value=start, min=low, max=high, readout=False, gui_only=True, tooltip=help)
        self._add(self.slider, at=self.index(field) + 1)
        self.slider.changed.connect(self._slid)
        field.text.native.editingFinished.connect(self._cut_again)
        for name in self._CUTS[1:]:
            self[name].changed.connect(self._cut_again)

    def _notch(self, value: float) -> int:
        """Return the slider's position for a value of its parameter."""
        raise NotImplementedError

    def _value_at(self, notch: int) -> float:
        raise NotImplementedError

    def _task(self, request: Request, then: Callable[[], None] = lambda: None, samples: Samples | None = None) -> Task:
        image, samples = request.sources()["image"], {}
        cuts = {p.name: p.default for p in self._operation.parameters if p.name in self._CUTS}
        self._latest = None

        def added() -> None:
            self._latest = _Latest(image, together(request.layers), cuts | request.arguments, samples)
            self._latest.show_in(self.results[0])
            self._tabulate(self._latest, then)
            self._cut_again()  # the slider may have moved meanwhile

        return super()._task(request, added, samples)

    def _measuring(self, latest: _Latest) -> tuple[Labelled, dict[str, Any]]:
        step = latest.layer.metadata[ORIGIN].lineage.steps[-1]
        given = {name: step.given[name] for name in step.given.keys() & OPTIONS.keys() - {"channel_kinds"}}
        given |= {"domain": domain} if (domain := speckle_domain(step.parameters)) else {}
        return Labelled(Snapshot.of(latest.layer), latest.shown), given

    def _tabulate(self, latest: _Latest, then: Callable[[], None] = lambda: None) -> None:
        def finished(table: Table) -> None:
            set_features(latest.layer, table)
            self.message.say(f"“{latest.layer.name}” has {len(set(table['label'].tolist())):,} {self._FOUND}.")
            then()

        self._start(partial(_table, *self._measuring(latest)), finished)

    def _writer(self) -> Writer:
        if (latest := self._latest) is None or self.running:
            raise ValueError("there are no regions yet: press Run, and wait for it")
        source, given = self._measuring(latest)
        return partial(source.save, own=own_columns(latest.layer), given=given)

    def cancel(self) -> None:
        if self._latest and self.running:  # the layer may not have got what was asked for
            self._latest.arguments[self._CUTS[0]] = None
        super().cancel()

    def _slid(self, notch: int) -> None:
        self[self._CUTS[0]].value = self._value_at(notch)
        self._cut_again()

    def _cut_again(self) -> None:
        try:
            cuts = {name: self[name].value for name in self._CUTS}
        except ValueError:
            return  # the field's error is shown already
        with self.slider.changed.blocked():
            self.slider.value = min(max(self._notch(cuts[self._CUTS[0]]), self.slider.min), self.slider.max)
        latest = self._latest
        if latest is None or latest.layer not in self._viewer.layers or latest.arguments | cuts == latest.arguments:
            return
        latest.arguments |= cuts
        images, arguments = {"image": latest.image.image}, dict(latest.arguments)
        given = latest.layer.metadata[ORIGIN].lineage.steps[-1].given | cuts

        def work() -> list[LayerData]:
            with ExitStack() as stack:
                with share(0, self._operation.share_of_calibration):
                    result = stack.enter_context(run_whole(self._operation, images, arguments, latest.samples))
                return run_to_layers(result, latest.image, given)

        def finished(new: list[LayerData]) -> None:
            if latest.is_painted or latest.layer not in self._viewer.layers:  # what a user has corrected is kept
                latest.show_in(*self._added(new))
            else:
                latest.layer.features = {}
                new[0].put_in(latest.layer, self._viewer)
            self.results, self._results_key = [latest.layer], None
            self.ran.emit(latest.layer.metadata[ORIGIN].lineage.recipe)
            self._tabulate(latest)

        self._start(work, finished)


class RegionsWidget(SegmentWidget):
    _FOUND, _CUTS, _ENDS = "regions", ("scale", "min_size"), (FINEST, _COARSEST)
    _TO_THE_RIGHT = "Further right gives fewer regions."

    def _notch(self, value: float) -> int:
        return round(_NOTCHES * math.log2(value))

    def _value_at(self, notch: int) -> float:
        return float(f"{2 ** (notch / _NOTCHES):.3g}")


class ObjectsWidget(SegmentWidget):
    _FOUND, _CUTS, _ENDS = "objects", ("sensitivity",), (0, 1)
    _TO_THE_RIGHT = "Further right keeps fainter objects, and parts more of those that touch."

    def _notch(self, value: float) -> int:
        return round(_PERCENT * value)

    def _value_at(self, notch: int) -> float:
        return notch / _PERCENT


def _table(source: Labelled, given: dict[str, Any]) -> Table:
    return source.measure(find("region_table"), given).answer
