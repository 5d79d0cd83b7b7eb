import numpy as np
import pytest
import rasterio

import napari_denoise as nd
from files import UTM, gdal_file
from support import assert_same, command, scene

DATES = scene((3, 2, 20, 24))


def write(path, values, names=("VV", "VH"), **profile):
    with gdal_file(path, values, **UTM | profile) as file:
        file.descriptions = names
    return path


def test_dates_keep_their_order_their_bands_and_their_place(tmp_path):
    files = [write(tmp_path / f"{name}.tif", date) for name, date in zip("cab", DATES, strict=True)]
    write(files[1], DATES[1, ::-1], ("VH_20240216", "VV_20240216"))
    stack = nd.read(files)
    assert (stack.metadata.names, stack.metadata.channel_names) == (["t", "c", "y", "x"], ("VV", "VH"))
    assert_same(stack.data, DATES)
    assert command("multitemporal", "--stack", *files, tmp_path / "out.tif").status == 0
    result = nd.read(tmp_path / "out.tif")
    assert (result.metadata.geo, result.metadata.names) == (stack.metadata.geo, stack.metadata.names)
    assert_same(result.data, nd.multitemporal(DATES, channel_axis=1))
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.descriptions == ("c VV", "c VH", "a VV", "a VH", "b VV", "b VH")
        assert_same(file.read(3), result.data[1, 0])


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"values": DATES[1, :, 1:]}, "19 × 24"),
        ({"crs": "EPSG:32755"}, "CRS is EPSG:32755"),
        ({"transform": UTM["transform"] * rasterio.Affine.translation(0.5, 0)}, "transform is"),
        ({"names": ("HH", "HV")}, "bands are HH, HV"),
        ({"values": DATES[1].astype("c8")}, "values are complex"),
    ],
)
def test_a_date_on_another_grid_is_refused_by_name(tmp_path, change, difference):
    files = [write(tmp_path / "first.tif", DATES[0]), write(tmp_path / "odd.tif", **{"values": DATES[1]} | change)]
    with pytest.raises(ValueError, match=rf"odd\.tif: .*{difference}"):
        nd.read(files)


@pytest.mark.parametrize("name", ["multitemporal", "rabasar"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_single_date_points_to_stack(tmp_path, name, count):
    source = write(tmp_path / "date.tif", DATES[0, :count], ("VV", "VH")[:count])
    assert "--stack" in command(name, source, tmp_path / "out.tif").err


def test_plain_files_keep_an_order_that_was_chosen(tmp_path):
    for name, date in zip("cab", DATES[:, 0], strict=True):
        np.save(tmp_path / f"{name}.npy", date)
    with pytest.warns(UserWarning, match="keep the order that was given"):
        assert_same(nd.read([tmp_path / f"{name}.npy" for name in "cab"]).data, DATES[:, 0])


@pytest.mark.parametrize("names", [("NDVI Jan", "NDVI Feb"), ("S1A_2024_01_01_VV", "S1B_2024.01.13_VV")])
def test_a_lone_band_may_be_named_after_its_date(tmp_path, names):
    files = [
        write(tmp_path / f"d{number}.tif", DATES[0, 0], (name,)) for number, name in zip((10, 2), names, strict=True)
    ]
    with pytest.warns(UserWarning, match="10 comes before one with 2"):
        assert nd.read(files).metadata.channel_names == (("VV",) if "VV" in names[0] else ())
