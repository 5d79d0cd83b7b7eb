"""The widgets that the manifest names: one for each operation, by the operation's name, and a few others."""

import functools
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox

from ..analysis.adjacency import Adjacency
from ..engine.catalogue import catalogue
from ..engine.declaration import Family, Operation
from ..io import tables
from ..io.binding import bind
from ..io.unpacking import unpacked
from .fields import narrow, tooltip
from .form import Form
from .matrix import Matrix, matrix_layer
from .open_raw import OpenRawWidget
from .results import LayerData, run_to_layer

Answer = tuple[LayerData, dict[str, Any], list[str]]
Request = tuple[Callable[[], Any], Callable[[Any], None]]


class FilterWidget(Form):
    """For an operation that makes an image or labels."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._add_run_controls()

    def _request(self) -> Request:
        operation, (source,) = self._operation, self._sources()
        arguments, metadata = bind(operation, source.metadata, self._arguments())

        def work() -> Answer:
            with unpacked(source.array) as array:
                job = operation.run([array], arguments, metadata.alpha)
                return (
                    run_to_layer(operation, job, source, metadata),
                    job.parameters,
                    operation.estimates(arguments, job.parameters),
                )

        return work, self._finished

    def _finished(self, answer: Answer) -> None:
        layer, parameters, estimates = answer
        self._show_chosen(parameters)
        self.message.say("\n".join([f"Added “{layer.add_to(self._viewer).name}”.", *estimates]))


class NoiseWidget(FilterWidget):
    def __init__(self, napari_viewer: Any) -> None:
        kinds = {
            name.removeprefix("add_").removesuffix("_noise").replace("_", " "): operation
            for name, operation in catalogue().items()
            if operation.family is Family.NOISE
        }
        super().__init__(napari_viewer, kinds["gaussian"])
        kind = narrow(
            ComboBox(name="kind", choices=list(kinds), value="gaussian", tooltip=tooltip("The noise to add."))
        )
        self._add(kind, at=self.index(self._main_input) + 1)
        kind.changed.connect(lambda name: self._set_operation(kinds[name]))


class MeasureWidget(Form):
    """For an operation that gives numbers."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._add_run_controls()

    def _request(self) -> Request:
        operation, sources = self._operation, self._sources()
        arguments, metadata = bind(operation, sources[-1].metadata, self._arguments() | self._optional_arrays())
        work = functools.partial(operation.run, [source.array for source in sources], arguments, metadata.alpha)
        return work, lambda answer: self.message.say(tables.describe(operation.name, answer))


class AdjacencyWidget(MeasureWidget):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        help = "Counts of neighbouring pixels, or each row's share of them. Either is shown on a logarithmic scale."
        values = narrow(ComboBox(name="values", choices=["counts", "transition"], tooltip=tooltip(help)))
        self._add(values, at=self.index(self.more))

    def _request(self) -> Request:
        count, _ = super()._request()
        (source,), transition = self._sources(), self["values"].value == "transition"
        extent = self._main_input.value.extent.world[:, -2:] + [[-0.5], [0.5]] * self._main_input.value.extent.step[-2:]

        def work() -> LayerData:
            if isinstance(adjacency := count(), tuple):
                raise ValueError(f"a label image has one channel, and this has {len(adjacency)}")
            return matrix_layer(Matrix(adjacency, transition), source, extent)

        return work, self._finished

    def _finished(self, answer: LayerData) -> None:
        layer = answer.add_to(self._viewer)
        self._viewer.reset_view()  # or it would lie off screen
        self.message.say(f"Added “{layer.name}”, of {len(layer.metadata['ids']):,} labels.")


@functools.cache
def __getattr__(name: str) -> type:
    if name in (others := {"noise": NoiseWidget, "open_raw": OpenRawWidget}):
        return others[name]
    if name.startswith("_") or name not in catalogue():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    operation = catalogue()[name]
    base = (
        AdjacencyWidget
        if operation.returns is Adjacency
        else MeasureWidget
        if operation.result == "measure"
        else FilterWidget
    )

    def initialise(self: Any, napari_viewer: Any) -> None:
        base.__init__(self, napari_viewer, operation)

    return type(name, (base,), {"__init__": initialise, "__doc__": operation.summary, "__module__": __name__})
