"""The widget of an operation that makes an image or labels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image

from ....engine.declaring.catalogue import catalogue
from ....engine.declaring.operation import Family, Operation
from ....engine.declaring.parameters import Record
from ....engine.tiling.job import Job
from ....engine.tiling.progress import share
from ....io.metadata.propagation import resolve_arguments
from ....io.storage.unpacking import unpacked
from ...layers.channels import together
from ...layers.files.saving import Savable
from ...layers.removed import Histogram, Removed, has_removal
from ...layers.results import LayerData, run_to_layers
from ...layers.source import DESCRIPTION, Lineage
from ...layers.view import View
from ..fields import Message, button, narrow, side_by_side, tooltip
from ..form import Form
from ..judging.crop import calibrated
from ..judging.judge import Judge
from ..judging.request import Request
from ..judging.strength import Strength, deciding_parameter
from ..panel import Task
from ..saving import ask_for_image_path, saving, selection_to_save
from .best import Best
from .code import as_command, as_python, copy_first_result


class FilterWidget(Form):
    judge: Judge

    def __init__(self, viewer: Any, operation: Operation) -> None:
        self._is_built = False
        super().__init__(viewer, operation)
        self.results: list[Any] = []
        """The layers that its latest run made."""
        self._results_key: tuple[Any, ...] | None = None
        self._chosen: dict[str, Any] = {}
        self.found = Message("found")
        self.save_button = button(
            "Save…", self.save, "Write the result to a file in the background, with all its channels and metadata."
        )
        self._buttons.addWidget(self.save_button.native)
        self.removed_button = button(
            "Add removed",
            self.show_removed,
            "Add the whole residual as a layer, or for speckle the ratio image. Any structure in it was lost.",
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
        judge = Judge(self._viewer, self.native, self, operation)
        self._strength: Strength | None = None
        if parameter := deciding_parameter(operation):
            estimate, moved = lambda: self._chosen.get(parameter.name), partial(judge.switch.set_value, True)
            self._strength = Strength(parameter, self._fields[parameter.name], estimate, moved)
            self._add(self._strength.slider, at=self.index(self[parameter.name]) + 1)
        self._add(self.found, *judge.rows, at=self.index(self.more))
        for choice in (self._inputs | self._optional_inputs).values():
            choice.changed.connect(self._edited)
        if operation.is_general_filter:
            reference = self._layer_choice("reference", (Image,), "A clean image for Tune to aim at.", optional=True)
            self._add_rare(reference, side_by_side(self.removed_button, self.tune_button))
        self._add_rare(side_by_side(self.python_button, self.command_button))
        self.judge, self._is_built = judge, True
        self._edited()

    @property
    def is_working(self) -> bool:
        return self.running or self.judge.is_working

    def current(self) -> Request:
        choices = (self._inputs | self._optional_inputs).items()
        others = {name: self._layers_of(each.value) for name, each in choices if each is not self._main_input}
        others = {name: layers for name, layers in others.items() if layers}
        return Request(self._operation, self._layers_of(self.layer), self._arguments(), others)

    def calibrated(self, job: Job, remarks: Sequence[str] = ()) -> None:
        self._chosen = job.parameters
        self._show_chosen(job.parameters)
        # A number is shown in its own field. A noise model needs more room than a field has.
        is_estimated = isinstance(job.parameters.get("noise"), Record) and self._fields["noise"].auto.value
        model = [self._fields["noise"].text.value] if is_estimated else []
        self.found.say("\n".join([*model, *remarks, *self._notes(job.notes)]))

    def failed(self, text: str) -> None:
        self.found.complain(text)

    def show_removed(self) -> None:
        self._attempt(partial(self._after_run, self._subtraction))

    def tune(self) -> None:
        self._attempt(self._tuning_task)

    def save(self, path: str | Path | None = None) -> None:
        """Without a path it asks for one."""
        self._attempt(partial(self._saving_task, None if path is None else Path(path)))

    def set_active(self, active: bool) -> None:
        was = self.is_active
        super().set_active(active)
        if self._is_built and self.is_open and active != was:
            self._edited() if active else self.judge.retire()

    def _edited(self) -> None:
        if self._is_built and self.is_active:
            self.judge.follow(self._layers_of(self._main_input.value))
            self.judge.preview.refresh()

    def _follow_layer(self) -> None:
        if self._is_built and self._strength and self._layers_of(self._main_input.value) != tuple(self.judge.before):
            self._chosen = {}
            self._strength.follow_image()
        super()._follow_layer()

    def _request(self, then: Callable[[], None] = lambda: None, samples: dict[Any, Any] | None = None) -> Task:
        self._sources()  # which tells if one is missing
        operation, request, judge = self._operation, self.current(), self.judge
        source, others = request.sources()
        arguments, metadata = resolve_arguments(operation, source.metadata, request.arguments)
        if "seed" in arguments and (previewed := judge.preview.job_for(request)):
            arguments["seed"] = previewed.parameters["seed"]  # the noise that was shown
        given, view = self._given(), View.of(self._viewer, request.layers[0])
        open_values = ["seed"] * ("seed" in arguments) + ["domain"] * (operation.assumes_domain and not metadata.domain)

        def work() -> tuple[list[LayerData], Job, Histogram | None]:
            with unpacked(source.array) as array:
                with share(0, operation.share_of_calibration):
                    job = calibrated(operation, replace(source, array=array), others, arguments, samples)
                # Python and the command line would not choose these as the widget has.
                chosen = given | {name: job.parameters[name] for name in open_values}
                layers = run_to_layers(operation, job, source, metadata, chosen, others)
            if not has_removal(operation, job, source):
                return layers, job, None
            return layers, job, Removed.within(view, source, layers[0].whole, job.parameters).histogram()

        def finished(answer: tuple[list[LayerData], Job, Histogram | None]) -> None:
            new, job, histogram = answer
            judge.retire()
            judge.preview.forget()
            self.results = self._added(new)
            self._results_key = request.key(**{"domain": job.parameters["domain"]} if operation.assumes_domain else {})
            if self._layers_of(self._main_input.value) == request.layers:
                self.calibrated(job)
            if self.is_active:
                judge.show_result(request.layers, self.results, histogram)
            self.ran.emit(self.results[0].metadata[DESCRIPTION].lineage.recipe)
            then()

        return work, finished

    def _after_run(self, task: Callable[[], Task]) -> Task:
        """With the latest result if the controls still describe it; otherwise the filter runs first."""
        if self._results_key == self.current().key() and all(layer in self._viewer.layers for layer in self.results):
            return task()
        return self._request(then=lambda: self._attempt(task))

    def _subtraction(self) -> Task:
        (source,), result = self._sources(), together(self.results)
        removed = Removed(source, source.array, result.array, result.lineage.steps[-1].parameters)

        def finished(answer: list[LayerData]) -> None:
            self.judge.retire()
            self._added(answer)

        return partial(removed.layers, self._operation.name), finished

    def _saving_task(self, path: Path | None) -> Task | None:
        """Of the previewed settings' full result, or else of the selection."""
        chosen = [] if self.judge.preview.is_on else selection_to_save(self._viewer.layers)
        source = together(chosen) if chosen else self._sources()[-1]
        name = source.name if chosen else f"{source.name} {self._operation.name}"
        if (target := path or ask_for_image_path(self.native, source, name)) is None:
            return None

        def task() -> Task:
            return saving(self, Savable.of(chosen or self.results).save, target)

        return task() if chosen else self._after_run(task)

    def _tuning_task(self) -> Task:
        (source,), clean = self._sources(), self["reference"].value
        reference = None if clean is None else together(self._layers_of(clean)).array

        def finished(best: Best) -> None:
            self.adopt(self.layer, best.values)
            self.message.say(best.words)

        return partial(Best.of, self._operation, source, self._arguments(), reference), finished

    def _copy(self, code: Callable[[Lineage], str]) -> None:
        """Of the selected layer if it is a result, else of this widget's latest."""
        layers = [self._viewer.layers.selection.active, *self.results]
        self._attempt(lambda: self.message.say(copy_first_result(layers, code)))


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
