"""Python, a file, a recipe and the widget give the same pixels, metadata and notes, for every operation."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.gui.layers.channels import together
from napari_denoise.io import tables
from napari_denoise.io.metadata.results import without_axis
from support import assert_same, assert_same_answer, command, inputs_and_options

AXES = {"t": nd.Axis("t", 30, "s"), "z": nd.Axis("z", 1, "µm"), "c": nd.Axis("c")}
AXES |= {name: nd.Axis(name, 0.5, "µm") for name in "yx"}
pytestmark = pytest.mark.parametrize("order", ["tzcyx", "cztyx"])


def for_each(condition):
    return pytest.mark.parametrize("op", list(filter(condition, catalogue().values())), ids=lambda op: op.name)


def files_and_options(op, order, folder):
    images, options = inputs_and_options(op, (2, 3, 4 if op.channels == "matrix" else 2, 20, 26))
    for name, values in images.items():
        own, wanted = (each if values.ndim == 5 else each.replace("c", "") for each in ("tzcyx", order))
        like = nd.Metadata(tuple(AXES[letter] for letter in wanted), is_labels=name == "labels")
        # The viewer shows a complex file by its phase if its name says that it is an interferogram.
        images[name] = nd.write(folder / f"{name}_ifg.ome.tif", np.einsum(f"{own}->{wanted}", values), like=like).path
    return images, options


def in_python(op, files, options):
    """Return the answer, and what each note found, without the advice that the faces word differently."""
    with warnings.catch_warnings(record=True, action="always") as told:
        answer = getattr(nd, op.name)(**{name: nd.read(path) for name, path in files.items()}, **options)
    return answer, findings(str(each.message).removeprefix(f"{op.name}: ") for each in told)


def findings(notes):
    return [note.split(";")[0].removesuffix(".") for note in notes if "ImageJ" not in note]


def shown_findings(text):
    return findings(line.removeprefix("Note: ") for line in text.splitlines() if line.startswith("Note: "))


@pytest.fixture
def in_widget(viewer, open_widget, run):
    def press(op, files, options):
        layers = {name: viewer.open(path, plugin="napari-denoise")[0] for name, path in files.items()}
        kind = op.name.removeprefix("add_").removesuffix("_noise").replace("_", " ")
        name, choices = ("noise", {"kind": kind}) if op.result == "noisy" else (op.name, {})
        run(widget := open_widget(name, **choices, **layers, **options))
        assert not widget.message.native.styleSheet(), widget.message.value
        return widget

    return press


@for_each(lambda op: op.result != "measure")
def test_images(op, order, in_widget, tmp_path):
    files, options = files_and_options(op, order, tmp_path)
    expected, notes = in_python(op, files, options)
    first, *others = files
    written = nd.process(op.name, files[first], tmp_path / "file.tif", **{n: files[n] for n in others}, **options)
    processed = nd.read(written.path)
    assert findings(written.notes) == notes
    lost = "t" if op.folds else None
    kept = [name for name in order if name not in ("c", lost)]
    assert [name for name in processed.metadata.names if name not in ("", "c")] == kept
    assert_same(processed.data, expected)

    widget = in_widget(op, files, options | ({"channel": None} if "channel" in op.by_name else {}))
    assert shown_findings(widget.found.value) == notes
    shown = nd.Raster(together(widget.results).image)
    if lost in shown.metadata.names:  # a layer can only lose its first axis, and keeps any other as one slab
        axis = shown.metadata.names.index(lost)
        assert order.replace("c", "").index(lost) > 0
        nd.write(tmp_path / "widget.tif", shown.data.squeeze(axis), like=without_axis(shown.metadata, axis))
    else:
        nd.write(tmp_path / "widget.tif", shown)
    outputs = [tmp_path / "widget.tif"]
    if not others:
        (outcome,) = nd.run_recipe([{"operation": op.name, "parameters": options}], files[first], tmp_path / "out")
        assert findings(note.removeprefix(f"{op.name}: ") for note in outcome.notes) == notes
        outputs += outcome.outputs
    for result in (nd.read(path).to_xarray() for path in outputs):
        assert_same(result.transpose(*processed.to_xarray().dims), processed.data)
    for metadata in (nd.read(path).metadata for path in outputs):
        assert set(metadata.axes) == set(processed.metadata.axes)
        assert replace(metadata, axes=()) == replace(processed.metadata, axes=())


@for_each(lambda op: op.result == "measure" and not op.measures_regions)
def test_figures(op, order, in_widget, tmp_path):
    files, options = files_and_options(op, order, tmp_path)
    expected, notes = in_python(op, files, options)
    words, flags = (
        tables.describe(op.name, expected),
        [f"--{k}" if v is True else f"--{k}={v}" for k, v in options.items()],
    )
    assert command(op.name, *files.values(), *flags).out.strip() == words
    shown = in_widget(op, files, options).message.value
    assert (shown.partition("\nNote: ")[0], shown_findings(shown)) == (words, notes)
    if len(files) == 1:
        (outcome,) = nd.run_recipe([{"operation": op.name, "parameters": options}], files["image"], tmp_path / "out")
        tables.write_rows(tmp_path / "python.csv", tables.rows_of(op.name, expected), False)
        assert outcome.outputs[0].read_bytes() == (tmp_path / "python.csv").read_bytes()


@for_each(lambda op: op.measures_regions)
def test_regions(op, order, in_widget, viewer, tmp_path):
    files, options = files_and_options(op, order, tmp_path)
    steps = ["quantize", {"operation": op.name, "parameters": options}]
    (outcome,) = nd.run_recipe(steps, files["image"], tmp_path / "out")
    files["labels"] = outcome.outputs[0]
    expected, notes = in_python(op, files, options)
    assert findings(note.removeprefix(f"{op.name}: ") for note in outcome.notes) == notes
    flags = ["--edge-list"] if op.name == "adjacency_matrix" else []
    command(op.name, files["labels"], tmp_path / "command.csv", "--image", files["image"], "--volumetric", *flags)
    (nd.write_graph if flags else nd.write_table)(tmp_path / "python.csv", expected)
    assert (
        len({path.read_bytes() for path in (tmp_path / "python.csv", tmp_path / "command.csv", outcome.outputs[-1])})
        == 1
    )

    widget = in_widget(op, files, options)
    assert shown_findings(widget.message.value) == notes
    if flags:
        assert_same_answer(viewer.layers.selection.active.metadata["adjacency"].adjacency.length, expected.length)
    else:
        features = widget["labels"].value.features
        assert_same_answer({name: np.array(features[name].tolist()) for name in expected}, expected)
