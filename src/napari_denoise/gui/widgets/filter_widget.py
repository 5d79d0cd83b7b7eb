"""The widget of an operation that makes an image or labels."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image
from qtpy.QtWidgets import QApplication

from ...analysis.tuning.tuning import Tuning, tune_arrays
from ...engine.declaring.catalogue import catalogue
from ...engine.declaring.operation import Family, Operation
from ...engine.tiling.job import Job
from ...io.propagation import resolve_arguments
from ...io.storage.unpacking import unpacked
from ..layers.domains import with_domain
from ..layers.removed import removed_layer
from ..layers.results import LayerData, run_to_layer
from ..layers.source import DESCRIPTION, LayerSource, Lineage
from .fields import Message, button, narrow, side_by_side, tooltip
from .form import Form
from .panel import Task
from .preview import Preview, Request
from .recipes import as_command, as_python


class FilterWidget(Form):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._last: tuple[Any, Any] = (None, None)  # the request, and the layer that it made
        self.found = Message("found")
        help = "Filter what is on screen as you change the parameters, pan, or move the sliders."
        self.preview = CheckBox(name="preview", text="live preview", gui_only=True, tooltip=tooltip(help))
        self.removed_button = button(
            "Show removed",
            self.show_removed,
            "Add the residual, or for speckle the ratio image. Any structure in it was lost.",
        )
        self.tune_button = button(
            "Tune",
            self.tune,
            "Search the numeric parameters, against the reference under more options if there is one.",
        )
        self.python_button = button(
            "Copy as Python", partial(self._copy, as_python), "Code that makes the latest result again."
        )
        self.command_button = button(
            "Copy as command", partial(self._copy, as_command), "The same for the command line."
        )
        tools = [side_by_side(self.python_button, self.command_button)]
        if operation.result == "smoothed":
            tools.insert(0, side_by_side(self.removed_button, self.tune_button))
            self._add_rare(
                self._layer_choice("reference", (Image,), "A clean image for Tune to aim at.", optional=True)
            )
        self._add(self.found, self.preview)
        self._add_run_controls(*tools)

        self._preview = Preview(
            self._viewer, self.native, self._current, self._calibrated, self.found.complain, self._stop_preview
        )
        self.preview.changed.connect(self._preview.set_visible)
        self._edited()

    def adopt(self, layer: Any, parameters: dict[str, Any]) -> None:
        """Take over a layer and values from another widget."""
        self._main_input.value = layer
        for name in parameters.keys() & self._fields.keys():
            self._fields[name].value = parameters[name]

    def show_removed(self) -> None:
        self._attempt(self._removed_task)

    def tune(self) -> None:
        self._attempt(self._tuning_task)

    def _edited(self) -> None:
        if "_preview" in vars(self):
            self._preview.refresh()

    def _stop_preview(self) -> None:
        self.preview.value = False

    def _current(self) -> Request:
        return Request(self._operation, self._main_input.value, self._arguments())

    def _calibrated(self, job: Job, estimates: list[str]) -> None:
        # A number is shown in its own field. Words need more room than a field has.
        lines = [line.removeprefix("noise: ") for line in estimates if line.startswith(("noise:", "Zoomed"))]
        self._show_chosen(job.parameters)
        self.found.say("\n".join([*lines, *self._notes(job.notes)]))

    def _request(self, then: Callable[[], None] = lambda: None, samples: dict[Any, Any] | None = None) -> Task:
        operation, (source,), request = self._operation, self._sources(), self._current()
        arguments, metadata = resolve_arguments(operation, source.metadata, request.arguments)
        if "seed" in arguments and (previewed := self._preview.job_for(request)):
            arguments["seed"] = previewed.parameters["seed"]  # the noise that was shown

        def work() -> tuple[LayerData, Job]:
            with unpacked(source.array) as array:
                job = operation.run([array], with_domain(operation, source, arguments), metadata.alpha, samples)
                return run_to_layer(operation, job, source, metadata), job

        def finished(answer: tuple[LayerData, Job]) -> None:
            self._stop_preview()
            self._preview.forget()
            self._calibrated(answer[1], operation.estimates(arguments, answer[1].parameters))
            layer = self._added(answer[0])
            self._last = (
                Request(operation, request.layer, request.arguments | _domain_of(answer[1], self._fields)).key,
                layer,
            )
            then()

        return work, finished

    def _removed_task(self) -> Task:
        """From the latest result if the controls still describe it; otherwise the filter runs first."""
        key, layer = self._last
        if key != self._current().key or layer not in self._viewer.layers:
            return self._request(then=lambda: self._attempt(self._subtraction))
        return self._subtraction()

    def _subtraction(self) -> Task:
        layer = self._last[1]
        parameters = layer.metadata[DESCRIPTION].lineage.steps[-1].parameters
        return partial(
            removed_layer, self._sources()[0], LayerSource.of(layer).array, layer.name, parameters
        ), self._added

    def _tuning_task(self) -> Task:
        operation, (source,), chosen = self._operation, self._sources(), self["reference"].value
        reference = None if chosen is None else LayerSource.of(chosen).array
        arguments, metadata = resolve_arguments(operation, source.metadata, self._arguments())
        free = {p.name for p in operation.parameters if p.type in (int, float) and not p.parser and not p.choices}
        fixed = {name: value for name, value in arguments.items() if name not in free and value is not None}

        def finished(tuning: Tuning) -> None:
            for name in tuning.parameters.keys() & free:
                self._fields[name].value = tuning.parameters[name]
            gain, kind = tuning.score - tuning.trials[0]["score"], "" if chosen else "an estimated "
            self.message.say(f"The best of {len(tuning.trials)} trials is set: {kind}{gain:.2f} dB above the defaults.")

        return lambda: tune_arrays(
            operation, source.array, reference, "psnr", with_domain(operation, source, fixed), metadata.alpha
        ), finished

    def _copy(self, recipe: Callable[[Lineage], str]) -> None:
        """Of the selected layer if it is a result, else of this widget's latest."""
        for layer in (self._viewer.layers.selection.active, self._last[1]):
            lineage = getattr(layer and layer.metadata.get(DESCRIPTION), "lineage", None)
            if lineage and lineage.steps:
                QApplication.clipboard().setText(recipe(lineage))
                self.message.say(f"Copied the recipe for “{layer.name}”.")
                return
        self.message.complain("Run first, or select a result layer.")


def _domain_of(job: Job, fields: dict[str, Any]) -> dict[str, Any]:
    return {"domain": job.parameters["domain"]} if "domain" in fields else {}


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
