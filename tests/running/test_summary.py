"""Recipes whose steps name their inputs, and the table and the page that a run on a folder ends with."""

import csv
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.running.recipes.editing import with_tables_of, without
from napari_denoise.running.recipes.recipe import checked
from support import command, scene

COUNTING = ["threshold", "label_mask", "region_table"]
Y, X = np.indices((64, 64))
DISCS = np.hypot(Y % 32 - 16, X % 32 - 16) < 8


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def wells(folder, heights):
    folder.mkdir()
    for seed, (name, height) in enumerate(heights.items()):
        nd.write(folder / f"{name}.tif", np.random.default_rng(seed).normal(height * DISCS - 1, 0.5).astype("f4"))
    return folder


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def each(self, tag, attribute):
        return [attributes.get(attribute) for name, attributes in self.tags if name == tag]


def test_a_step_takes_the_inputs_that_it_names(tmp_path):
    source, smooth = nd.write(tmp_path / "in.tif", scene()).path, nd.median(scene())
    steps = [
        {"operation": "median", "name": "smooth"},
        {"operation": "quantize", "parameters": {"levels": 3}},
        {"operation": "region_table", "inputs": {"image": "source"}},
        "region_table",
        {"operation": "psnr", "inputs": {"reference": "source", "image": "smooth"}},
    ]
    nd.write_recipe(tmp_path / "r.json", steps)
    assert json.loads((tmp_path / "r.json").read_text())["napari_denoise_recipe"] == 2
    (outcome,) = nd.run_recipe(tmp_path / "r.json", source, tmp_path / "out")
    assert [path.stem for path in outcome.outputs] == [
        "in_smooth",
        "in_quantize",
        "in_region_table",
        "in_region_table_2",
        "in_psnr",
    ]
    for path, image in zip(outcome.outputs[2:], (scene(), smooth), strict=False):
        expected = nd.region_table(nd.quantize(smooth, levels=3), image)["deviation"]
        np.testing.assert_allclose([float(row["deviation"]) for row in rows(path)], expected)
    assert float(rows(outcome.outputs[-1])[0]["psnr"]) == pytest.approx(nd.psnr(scene(), smooth))


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ({"inputs": {"image": "later"}}, "must be one of source, median, region_table"),
        ({"inputs": {"image": "region_table"}}, "gives no image"),
        ({"inputs": {"picture": "source"}}, "has no input 'picture'"),
        ({"inputs": {"image": None}}, "needs its image"),
        ({"inputs": ["source"]}, "must map inputs"),
        ({"name": "Median"}, "is taken"),
        ({"name": "source"}, "is taken"),
        ({"name": "../up"}, "letters, digits"),
    ],
)
def test_inputs_and_names_that_do_not_fit(step, reason):
    with pytest.raises(ValueError, match=f"^step 3: .*{reason}"):
        checked(["median", "region_table", {"operation": "mean"} | step])


def test_editing_keeps_each_steps_inputs():
    raw = {"operation": "region_table", "inputs": {"image": "source"}}
    steps = checked(["median", "mean", "threshold", {"operation": "region_table", "inputs": {"image": "mean"}}])
    assert [step.inputs for step in without(steps, 1)] == [{}, {}, {}]
    nuclei = checked(["median", "segment_objects", "select_objects", raw])
    rings = with_tables_of(nuclei, checked(["median", "segment_objects", "grow_objects", raw]))
    assert [step.operation for step in rings[2:]] == ["select_objects", "region_table", "grow_objects", "region_table"]
    assert rings[4].inputs == {"labels": "segment_objects"}
    for latest in (["segment_objects", "grow_objects"], [*(step.as_data() for step in nuclei[:3]), "region_table"]):
        assert with_tables_of(nuclei, checked(latest)) == checked(latest)


def test_names_stay_text_in_the_table_and_on_the_page(tmp_path):
    names = ["=1+1", "<img src=x onerror=alert(1)>", 'a,"b" & é']
    folder = wells(tmp_path / "in", dict.fromkeys(names, 20))
    (folder / "<b>broken.tif").write_text("damaged")
    with pytest.warns(UserWarning, match="broken failed"):
        nd.run_recipe(COUNTING, folder, tmp_path / "out")
    table, page = rows(tmp_path / "out" / "region_table.csv"), Page(tmp_path / "out" / "region_table.html")
    assert sorted(row["file"] for row in table) == sorted([f"{name}.tif".replace("=1+", "'=1+") for name in names] * 4)
    own = rows(tmp_path / "out" / "=1+1_region_table.csv")
    assert [row for row in table if row["file"] == "'=1+1.tif"] == [{"file": "'=1+1.tif"} | row for row in own]
    assert all(name in page.text for name in (*names, "<b>broken.tif", "4 images, of which 1 failed"))
    assert [address[:23] for address in page.each("img", "src")] == ["data:image/jpeg;base64,"] * 3
    assert (len(re.findall(r"objects4\b", page.text)), page.each("script", "src"), page.each("b", "id")) == (3, [], [])


@pytest.mark.parametrize(("odd", "is_marked"), [(20, False), (23, False), (26, True), (40, True), (12, True)])
def test_an_estimate_that_stands_apart_is_marked_and_can_be_fixed(odd, is_marked, tmp_path, recwarn):
    folder = wells(tmp_path / "in", {"a": 20, "b": 20.5, "odd": odd, "d": 19.5})
    nd.run_recipe(COUNTING, folder, tmp_path / "out")
    assert Page(tmp_path / "out" / "region_table.html").each("section", "class") == ["", "", "", "apart" * is_marked]
    assert ["odd.tif: the level of threshold" in str(each.message) for each in recwarn] == [True] * is_marked
    assert command("run", tmp_path / "out" / "region_table.fixed.json", folder, tmp_path / "fixed").status == 0
    reports = [json.loads(path.read_text()) for path in (tmp_path / "fixed").glob("*.report.json")]
    (level,) = {report["steps"][0]["parameters"]["level"] for report in reports}
    assert (len(reports), level) == (4, pytest.approx(9, abs=1))


def test_another_kind_of_noise_stands_apart(tmp_path):
    (tmp_path / "in").mkdir()
    clean = np.kron([[20, 60], [100, 200]], np.ones((64, 64)))
    for seed in range(3):
        nd.write(tmp_path / "in" / f"{seed}.tif", nd.add_gaussian_noise(clean, sigma=5, seed=seed))
    nd.write(tmp_path / "in" / "sar.tif", nd.add_speckle_noise(clean, looks=4, seed=0))
    with pytest.warns(UserWarning, match="sar.tif: the noise of denoise"):
        nd.run_recipe(["denoise"], tmp_path / "in", tmp_path / "out")
    assert "gaussian" in nd.read_recipe(tmp_path / "out" / "denoise.fixed.json")[0]["parameters"]["noise"].lower()


def test_a_later_run_takes_in_what_was_done_and_spares_an_edited_table(tmp_path):
    folder, table = wells(tmp_path / "in", {"a": 20}), tmp_path / "out" / "region_table.csv"
    nd.run_recipe(COUNTING, folder, table.parent)
    nd.write(folder / "b.tif", np.stack([20.0 * DISCS] * 2), like=nd.Metadata.plain(3, 0))
    steps = [{"operation": "threshold", "channels": [0]}, *COUNTING[1:]]
    nd.run_recipe(steps, folder, table.parent, overwrite=True)
    nd.write(folder / "c.tif", 20.0 * DISCS)
    assert [each.status for each in nd.run_recipe(steps, folder, table.parent)] == ["skipped", "skipped", "done"]
    assert [(row["file"], bool(row["mean"]), bool(row["mean_1"])) for row in rows(table)[::4]] == [
        ("a.tif", True, False),
        ("b.tif", False, True),
        ("c.tif", True, False),
    ]
    nd.run_recipe(steps, nd.write(folder / "c.tif", 30.0 * DISCS, overwrite=True).path, table.parent)
    nd.run_recipe(steps, folder, table.parent)
    assert rows(table)[-1]["mean"] == "30.0"
    table.write_text("my own figures")
    with pytest.warns(UserWarning, match="region_table.csv: it was changed"):
        nd.run_recipe(steps, folder, table.parent)
    assert table.read_text() == "my own figures"


def test_tables_of_different_selections_keep_their_rows(tmp_path):
    steps = [*COUNTING[:2], {"operation": "select_objects", "parameters": {"max_area": 5}}, "region_table"]
    nd.run_recipe(
        [*steps, {"operation": "region_table", "inputs": {"labels": "label_mask"}}],
        wells(tmp_path / "in", {"a": 20}),
        tmp_path / "out",
    )
    assert [len(rows(tmp_path / "out" / f"region_table{end}.csv")) for end in ("", "_2")] == [0, 4]


def test_other_units_are_told_and_an_image_that_now_fails_loses_its_rows(tmp_path):
    folder, table = wells(tmp_path / "in", {"a": 20}), tmp_path / "out" / "region_table.csv"
    nd.write(folder / "b.tif", 20.0 * DISCS, like=nd.Metadata((nd.Axis("y", 2, "nm"), nd.Axis("x", 2, "nm"))))
    with pytest.warns(UserWarning, match="different units .pixel² in a.tif, nm² in b.tif"):
        nd.run_recipe(COUNTING, folder, table.parent)
    (folder / "b.tif").write_text("damaged")
    with pytest.warns(UserWarning, match="b failed"):
        nd.run_recipe(COUNTING, folder, table.parent)
    assert {row["file"] for row in rows(table)} == {"a.tif"}
