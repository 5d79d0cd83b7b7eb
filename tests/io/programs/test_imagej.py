"""Plain ImageJ, without Bio-Formats, opens what we write, and we read its values as it does."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from files import pixels
from napari_denoise import Axis
from support import scene

JAR = Path("/usr/share/java/ij.jar")
pytestmark = pytest.mark.skipif(not (JAR.exists() and shutil.which("javac")), reason="needs ImageJ and a JDK")
AXES = {"t": Axis("t", 2.5, "s"), "z": Axis("z", 300, "nm"), "y": Axis("y", 0.11, "µm"), "x": Axis("x", 0.12, "µm")}
LENGTHS = {"t": 2, "z": 4, "c": 3, "y": 600, "x": 310}


def by_imagej(*paths, program="Probe.java"):
    command = ["java", "-Djava.awt.headless=true", "-cp", JAR, Path(__file__).with_name(program), *paths]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [json.loads(line[6:]) for line in said.splitlines() if line.startswith("PROBE ")]


def test_axes_calibration_and_values(tmp_path):
    orders = ["yx", "zyx", "tyx", "cyx", "yxc", "tzcyx", "czyx", "tczyx", "ztyx", "zyxc"]
    types = ["f4", "u2", "u1", "i2", "u4"]
    cases = [(names, types[n % 5], end) for n, names in enumerate(orders * 2) for end in [("tif", "ome.tif")[n // 10]]]
    cases += [(names, "f4", "tif") for names in orders]
    arrays = [scene([LENGTHS[name] for name in names], seed=1).clip(0, 250).astype(dtype) for names, dtype, _ in cases]
    paths = [tmp_path / f"{number}.{end}" for number, (_, _, end) in enumerate(cases)]
    for (names, *_), values, path in zip(cases, arrays, paths, strict=True):
        assert not nd.write(path, values, like=nd.Metadata(tuple(AXES.get(name, Axis(name)) for name in names))).notes
    for (names, *_), values, found in zip(cases, arrays, by_imagej(*paths), strict=True):
        assert found["tzc"] == [LENGTHS[name] if name in names else 1 for name in "tzc"], names
        assert found["steps"] == pytest.approx([2.5 * ("t" in names), 0.3 if "z" in names else 1, 0.11, 0.12])
        assert ("".join(map(chr, found["unit"])), found["tunit"]) in (("micron", "sec"), ("µm", "sec"))
        ordered = values.transpose([names.index(name) for name in "tzcyx" if name in names])
        np.testing.assert_allclose(found["sums"], ordered.sum((-2, -1), dtype=float).ravel(), rtol=1e-9)


def test_colours_masks_and_uncalibrated_stacks(tmp_path):
    colour = np.moveaxis(scene((3, 40, 50)), 0, -1).clip(0, 250)
    slide = nd.Metadata((AXES["y"], AXES["x"], Axis("c")), colour="rgb")
    cases = [
        (colour.astype("u1"), slide, [1, 1, 1]),
        (colour.astype("u2"), slide, [1, 1, 3]),
        (colour, slide, [1, 1, 3]),
        (scene() > 100, nd.Metadata((AXES["y"], AXES["x"])), [1, 1, 1]),
        (scene((2, 5, 20, 24)), nd.Metadata.plain(4), [2, 5, 1]),
        (scene((2, 5, 20, 24)), nd.Metadata.plain(4, 0), [1, 5, 2]),
        (scene((2, 4, 3, 2, 20, 24)), nd.Metadata(tuple(map(Axis, ["t", "", *"zcyx"]))), [8, 3, 2]),
    ]
    paths = [nd.write(tmp_path / f"{n}.tif", values, like=like).path for n, (values, like, _) in enumerate(cases)]
    for (values, _, counts), found in zip(cases, by_imagej(*paths), strict=True):
        assert (found["tzc"], sum(found["sums"])) == (counts, pytest.approx(values.sum(dtype=float)))


def test_a_note_tells_what_imagej_cannot_open(tmp_path):
    written = nd.write(tmp_path / "out.tif", scene().astype("f8"), like=nd.Metadata((AXES["y"], AXES["x"])))
    assert "ImageJ needs Bio-Formats" in written.notes[0]


def test_calibration_functions(tmp_path):
    curves = [(0, -3, 0.5), (1, 1, 2, 0.1), (3, 1, 2, 0.1, 1e-3, 1e-5), (4, 2, 0.01), (5, 2, 0.5), (6, 2, 3)]
    curves += [(7, 1, 2, 50, 9), (8, 10, 2, 1.5, 30), (9, 1, 2, -5), (10, 1, 2, 50, 300), (21,)]
    cases = [(curve, "u1", shown) for curve in curves for shown in ("minisblack", "miniswhite")]
    cases += [((0, -32768, 1), "u2", "minisblack"), ((0, 5, 2), "u2", "minisblack")]
    paths = [tmp_path / f"{number}.tif" for number in range(len(cases))]
    for path, ((number, *coefficients), dtype, shown) in zip(paths, cases, strict=True):
        lines = ["ImageJ=1.52i", f"cf={number}", *(f"c{n}={float(c)}" for n, c in enumerate(coefficients)), "vunit=x\n"]
        values = np.arange(240, dtype=dtype).reshape(12, 20)
        tifffile.imwrite(path, values, description="\n".join(lines), metadata=None, photometric=shown)
    for case, path, found in zip(cases, paths, by_imagej(*paths), strict=True):
        assert pixels(path).sum(dtype=float) == pytest.approx(found["sums"][0], rel=1e-5), case


@pytest.mark.parametrize(
    ("axes", "place"),
    [("yx", [0, 0, 0]), ("?yx", [2, 0, 2]), ("zyx", [0, 0, 2]), ("tyx", [0, 2, 0]), ("tzyx", [0, 2, 2])],
)
def test_our_outlines_cover_the_same_pixels_in_the_same_planes(axes, place, tmp_path):
    plane = np.random.default_rng(0).choice([0, 1, 2, 5], (30, 40), p=[0.1, 0.6, 0.2, 0.1])  # with holes and islands
    plane[:6, :9], plane[20, 30] = 9, 70_000
    labels = np.zeros((2,) * (len(axes) - 2) + plane.shape, int)
    labels[(1,) * (len(axes) - 2)] = plane
    nd.write_polygons(tmp_path / "RoiSet.zip", labels, axes=axes)
    found = by_imagej(tmp_path / "RoiSet.zip", program="Rois.java")
    assert [int(roi["name"].split()[-1]) for roi in found] == [1, 2, 5, 9, 70_000]
    for roi, label in zip(found, [1, 2, 5, 9, 70_000], strict=True):
        assert (roi["area"], roi["position"]) == (np.count_nonzero(plane == label), place)
        assert sorted(roi["pixels"]) == np.argwhere(plane == label).tolist()


def test_an_outline_beyond_16_bits(tmp_path):
    labels = np.zeros((3, 70_000), np.uint8)
    labels[1, 40_000:40_003], labels[2, 69_998:] = 1, 2
    nd.write_polygons(tmp_path / "RoiSet.zip", labels)
    found = by_imagej(tmp_path / "RoiSet.zip", program="Rois.java")
    assert [pixel for roi in found for pixel in roi["pixels"]] == np.argwhere(labels).tolist()
    np.testing.assert_array_equal(nd.read_polygons(tmp_path / "RoiSet.zip", labels)[0], labels)


def test_we_read_the_outlines_that_imagej_draws(tmp_path):
    *areas, _ = by_imagej(tmp_path / "RoiSet.zip", program="Rois.java")
    with pytest.warns(UserWarning) as told:
        labels, table = nd.read_polygons(tmp_path / "RoiSet.zip", np.zeros((3, 100, 100)))
    assert ["label 7 got no pixel" in str(told[0].message), "flatten=True" in str(told[1].message)] == [True, True]
    assert (table["name"].tolist(), labels.any((1, 2)).tolist()) == ([f"cell {n}" for n in range(7)], [0, 1, 0])
    for label, roi in enumerate(areas, 1):
        assert np.argwhere(labels[1] == label).tolist() == sorted(roi["pixels"])
