"""What a release offered is still offered, and what it wrote still opens. tests/released has a folder for each."""

import functools
import inspect
import json
import re

import numpy as np
import pytest
from npe2 import PluginManifest

import napari_denoise as nd
from support import ROOT, command

RELEASES = sorted((ROOT / "tests" / "released").iterdir())
STORED = {
    release / "files" / name: facts
    for release in RELEASES
    for name, facts in json.loads((release / "files.json").read_text("utf-8")).items()
}


@functools.cache
def flags(name):
    return set(re.findall(r"--[\w-]+", command(name, "--help").out))


@functools.cache
def contributions():
    offered = PluginManifest.from_distribution("napari-denoise").contributions
    return {f"widget {each.display_name}" for each in offered.widgets} | {
        f"sample {s.key}" for s in offered.sample_data
    }


def is_offered(line):
    if found := re.fullmatch(r"\$ (\S+) (--\S+)", line):
        return found[2] in flags(found[1])
    if found := re.fullmatch(r"(\w+)\((?:(\d+): )?(\w+)\)", line):
        name, position, argument = found.groups()
        parameters = inspect.signature(getattr(nd, name)).parameters
        if position is None:
            return argument in parameters
        at = list(parameters.values())[int(position)]
        return at.name == argument and at.kind != at.KEYWORD_ONLY
    if found := re.fullmatch(r"(\w+)\.(\w+)", line):
        owner = getattr(nd, found[1])
        return hasattr(owner, found[2]) or found[2] in getattr(owner, "__dataclass_fields__", ())
    return line in contributions()


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_surface_is_still_offered(release):
    assert [line for line in (release / "surface.txt").read_text("utf-8").splitlines() if not is_offered(line)] == []


def test_a_missing_name_would_be_noticed():
    assert not any(map(is_offered, ("$ lee --sise", "lee(sise)", "lee(1: size)", "Axis.stride", "widget Lee")))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_stored_files_open_whole(path):
    facts, image = STORED[path], nd.read(path)
    assert list(image.data.shape) == facts["shape"]
    assert np.nansum(np.asarray(image.data, float)) == pytest.approx(facts["sum"], abs=0.01)
    assert image.metadata.provenance == facts["provenance"]
    assert (image.metadata.geo and list(image.metadata.geo.transform)) == facts["transform"]


@pytest.mark.parametrize(
    "recipe", sorted((ROOT / "tests" / "released").glob("*/recipe.json")), ids=lambda p: p.parent.name
)
def test_a_stored_recipe_means_the_same(recipe, tmp_path):
    stored = recipe.with_name("recipe-results")
    (report,) = (json.loads(path.read_text("utf-8")) for path in stored.glob("*.report.json"))
    (outcome,) = nd.run_recipe(recipe, recipe.parent / report["source"], tmp_path)
    assert outcome.status == "done"
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(path.name for path in stored.iterdir())
    (smooth,) = stored.glob("*_denoise.tif")
    np.testing.assert_allclose(nd.read(tmp_path / smooth.name).data, nd.read(smooth).data, rtol=0.15)
    for path in stored.glob("*.csv"):
        now, then = (each.read_text("utf-8").splitlines()[0].split(",") for each in (tmp_path / path.name, path))
        assert now[: len(then)] == then  # New columns come last.
    # The noise that the report recorded can be stated again.
    step = report["steps"][0]
    again = nd.process(
        step["operation"], recipe.parent / report["source"], tmp_path / "again.tif", **step["parameters"]
    )
    assert again.parameters["noise"] == step["parameters"]["noise"]
