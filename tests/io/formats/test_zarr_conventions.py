import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from rasterio.crs import CRS

import napari_denoise as nd
from files import read_quietly
from support import scene


def ome_zarr(path, version, **more):
    group = zarr.open_group(path)
    group.create_array("0", data=scene((2, 4, 6)), dimension_names=list("cyx"))
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space", "unit": "micrometer"} for name in "yx")]
    steps = [{"type": "scale", "scale": [1, 0.5, 0.25]}, {"type": "translation", "translation": [0, 3, 7]}]
    own = {"type": "sequence", "transformations": steps, "input": {"path": "0"}, "output": {"name": "physical"}}
    systems = [{"name": "atlas", "axes": [{"name": name} for name in "zyx"]}, {"name": "physical", "axes": axes}]
    pyramid = {"coordinateSystems": systems, "datasets": [{"path": "0", "coordinateTransformations": [own]}], **more}
    group.attrs["ome"] = {"version": version, "multiscales": [pyramid]}
    return path


def test_ome_zarr_with_coordinate_systems(tmp_path):
    further = {"type": "scale", "scale": [1, 9, 9], "input": {"name": "physical"}, "output": {"name": "atlas"}}
    image = read_quietly(ome_zarr(tmp_path / "in.zarr", "0.6", coordinateTransformations=[further]))
    assert image.metadata.axes == (nd.Axis("c"), nd.Axis("y", 0.5, "µm", 3), nd.Axis("x", 0.25, "µm", 7))
    assert "atlas" in image.notes[0]


@pytest.mark.parametrize("version", ["0.7", "0.10", "1.0"])
def test_a_later_version_of_ome_zarr_is_not_guessed(tmp_path, version):
    with pytest.raises(ValueError, match=rf"OME-Zarr {version}, .* up to 0\.6"):
        nd.read(ome_zarr(tmp_path / "in.zarr", version))


@pytest.mark.parametrize(("registration", "shift"), [("pixel", 0), ("node", 0.5)])
@pytest.mark.parametrize("key", ["code", "wkt2", "projjson"])
def test_a_geozarr_pyramid_opens_at_its_first_level_and_in_its_place(tmp_path, key, registration, shift):
    group, crs, sizes = zarr.open_group(tmp_path / "in.zarr"), CRS.from_epsg(32633), {"native": 10, "half": 20}
    for name, size in sizes.items():
        group.create_array(f"{name}/vv", data=scene((80 // size, 120 // size)), dimension_names=["n", "e"])
    layout = [{"asset": name, "spatial:transform": [size, 0, 5e5, 0, -size, 4e6]} for name, size in sizes.items()]
    forms = {"code": "EPSG:32633", "wkt2": crs.to_wkt(version="WKT2_2019"), "projjson": crs.to_dict(projjson=True)}
    group.attrs.update({"multiscales": {"layout": layout}, f"proj:{key}": forms[key]})
    group.attrs.update({"spatial:dimensions": ["n", "e"], "spatial:registration": registration})
    assert_array_equal(np.asarray(read_quietly(tmp_path / "in.zarr").data), scene((8, 12)))
    for name, size in sizes.items():
        geo = nd.read(tmp_path / "in.zarr", series=f"{name}/vv").metadata.geo
        assert CRS.from_wkt(geo.crs).to_epsg() == 32633
        assert geo.transform == (size, 0, 5e5 - shift * size, 0, -size, 4e6 + shift * size)


@pytest.mark.parametrize("value", [[[0, 1], [2]], {"west": 3}, "0," * 200, "../lat"])
def test_attributes_that_only_share_a_name_with_those_of_cf(tmp_path, value):
    attributes = dict.fromkeys(("coordinates", "bounds", "grid_mapping"), value)
    zarr.open_group(tmp_path / "in.zarr").create_array("a", data=scene(), attributes=attributes)
    assert_array_equal(np.asarray(nd.read(tmp_path / "in.zarr").data), scene())
