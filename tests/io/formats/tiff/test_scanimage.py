"""ScanImage's pages are sorted into time, depth and channels by its settings."""

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from files import read_quietly
from support import assert_same

PAGES = np.random.default_rng(0).integers(-50, 2000, (48, 10, 12), np.int16)
TWO_CHANNELS = {"hChannels.channelSave": "[1;2]"}
SLOW = {"hStackManager.enable": "true", "hStackManager.stackMode": "'slow'", "hStackManager.actualNumSlices": 3}
FAST = SLOW | {"hStackManager.stackMode": "'fast'", "hStackManager.framesPerSlice": 1}
FLYBACK = FAST | {"hStackManager.numFramesPerVolumeWithFlyback": 4}
OLD_FLYBACK = {"hFastZ.enable": "true", "hStackManager.numSlices": 3, "hFastZ.numDiscardFlybackFrames": 1}


def scan(path, pages, settings, first_frame=1):
    software = "".join(f"SI.{key} = {value}\n" for key, value in ({"hChannels.channelSave": 1} | settings).items())
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for page in pages:
            tiff.write(page, software=software, description=f"frameNumbers = {first_frame}\n", metadata=None)
    return path


def assert_recording(source, names, expected):
    image = read_quietly(source)
    assert [name or "?" for name in image.metadata.names] == [*names, "y", "x"]
    assert_same(np.ma.filled(image.data.compute().astype(float), np.nan), expected.astype(float))


@pytest.mark.parametrize(
    ("settings", "names", "lengths"),
    [
        (TWO_CHANNELS | {"hStackManager.framesPerSlice": 1000}, "tc", (24, 2)),
        ({"hStackManager.framesPerSlice": "Inf"}, "t", (48,)),
        (FAST | {"hStackManager.enable": "false"}, "t", (48,)),
        (FAST, "tz", (16, 3)),
        (FAST | TWO_CHANNELS, "tzc", (8, 3, 2)),
        (SLOW | {"hStackManager.framesPerSlice": 16}, "zt", (3, 16)),
        (SLOW | {"hStackManager.framesPerSlice": 100}, "t", (48,)),
        (SLOW | {"hStackManager.framesPerSlice": 4}, "tz?", (4, 3, 4)),
        (SLOW | {"hStackManager.framesPerSlice": 4, "hScan2D.logAverageFactor": 4}, "tz", (16, 3)),
        (SLOW | {"hStackManager.actualNumSlices": 90}, "z", (48,)),
        (FAST | {"hScan2D.logAverageFactor": 2}, "?", (48,)),
    ],
)
def test_the_axes_follow_the_settings(settings, names, lengths, tmp_path):
    assert_recording(scan(tmp_path / "in.tif", PAGES, settings), names, PAGES.reshape(*lengths, 10, 12))


@pytest.mark.parametrize("settings", [FLYBACK, OLD_FLYBACK])
@pytest.mark.parametrize("count", [48, 46])
def test_flyback_frames_are_left_out(settings, count, tmp_path):
    path = scan(tmp_path / "in.tif", PAGES[:count], settings | TWO_CHANNELS)
    assert_recording(path, "tzc", PAGES.reshape(6, 4, 2, 10, 12)[:, :3])
    assert "flyback" in str(read_quietly(path).notes)


def test_a_stop_within_a_volume_keeps_its_first_planes(tmp_path):
    expected = PAGES[:18].astype(float)
    expected[15:] = np.nan
    path = scan(tmp_path / "in.tif", PAGES[:15], FAST | TWO_CHANNELS)
    assert_recording(path, "tzc", expected.reshape(3, 3, 2, 10, 12))
    assert "3 of the planes count as missing" in str(read_quietly(path).notes)


def test_a_single_frame(tmp_path):
    assert_recording(scan(tmp_path / "in.tif", PAGES[:1], {"hStackManager.framesPerSlice": 9}), "", PAGES[0])


@pytest.mark.parametrize("length", [7, 24])
def test_files_that_continue_one_another(length, tmp_path):
    for start in range(0, 48, length):
        scan(tmp_path / f"in_{start:05}.tif", PAGES[start : start + length], FLYBACK, start + 1)
    assert_recording(tmp_path, "tz", PAGES.reshape(12, 4, 10, 12)[:, :3])


def test_a_later_file_keeps_its_slices_at_their_depth(tmp_path):
    expected = PAGES[:6].astype(float)
    expected[0] = np.nan
    assert_recording(scan(tmp_path / "in.tif", PAGES[1:6], FAST, 2), "tz", expected.reshape(2, 3, 10, 12))


def test_the_steps_of_time_and_depth(tmp_path):
    settings = FAST | {"hRoiManager.scanVolumeRate": 8, "hStackManager.actualStackZStepSize": -2.5}
    axes = nd.read(scan(tmp_path / "in.tif", PAGES, settings)).metadata.axes
    assert axes[:2] == (nd.Axis("t", 0.125, "s"), nd.Axis("z", 2.5, "µm"))


@pytest.mark.parametrize("lost", [10, 3000])
def test_a_copy_that_was_cut_off_is_an_error(lost, tmp_path):
    path = scan(tmp_path / "in.tif", PAGES, FLYBACK)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(ValueError, match="truncated"):
        nd.read(path)


@pytest.mark.parametrize("count", [4, 5, 9])
def test_a_file_from_before_2016_has_all_its_pages(count, tmp_path):
    path = tmp_path / "in.tif"
    with tifffile.TiffWriter(path) as tiff:
        for page in PAGES[:count]:
            tiff.write(page, description="state.configPath=''\rstate.acq.numberOfFrames=9\r", metadata=None)
    assert_recording(path, "?", PAGES[:count])
    assert nd.read(path).metadata.modality == "microscopy"
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="truncated"):
        nd.read(path)


def test_a_last_file_with_only_a_flyback_frame(tmp_path):
    scan(tmp_path / "a.tif", PAGES[:7], FLYBACK)
    assert "only flyback" in str(read_quietly(scan(tmp_path / "b.tif", PAGES[7:8], FLYBACK, 8)).notes)
    assert_recording(tmp_path, "tz", PAGES[:8].reshape(2, 4, 10, 12)[:, :3])


def test_a_gap_between_files_is_told(tmp_path):
    scan(tmp_path / "a.tif", PAGES[:9], FAST)
    scan(tmp_path / "c.tif", PAGES[18:24], FAST, 19)
    assert "frame numbers do not run on" in str(read_quietly(tmp_path).notes)
