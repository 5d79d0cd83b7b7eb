"""A recording has the frames that were taken, and a file that was cut off is an error."""

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from files import pixels, read_quietly
from support import assert_same, command

FRAMES = np.random.default_rng(0).integers(1, 250, (25, 12, 14), np.uint16)


def with_gaps(path):
    return np.ma.filled(read_quietly(path).data.compute().astype(float), np.nan)


def padded(frames, *lengths):
    absent = np.full((np.prod(lengths) - len(frames), *frames.shape[1:]), np.nan)
    return np.concatenate([frames, absent]).reshape(*lengths, *frames.shape[1:])


def ome(path, frames, times, slices, channels, planes='<TiffData IFD="0" PlaneCount="{count}"/>'):
    size = f'SizeX="14" SizeY="12" SizeC="{channels}" SizeZ="{slices}" SizeT="{times}"'
    named = "".join(f'<Channel ID="{n}" Name="dye {n}" SamplesPerPixel="1"/>' for n in range(channels))
    content = named + planes.format(count=times * slices * channels)
    image = f'<Image ID="0"><Pixels ID="0" DimensionOrder="XYCZT" Type="uint16" {size}>{content}</Pixels></Image>'
    return pages(path, frames, f'<OME UUID="urn:uuid:0">{image}</OME>')


def hyperstack(path, frames, times, slices, channels):
    counts = f"images={times * slices * channels}\nchannels={channels}\nslices={slices}\nframes={times}\n"
    return pages(path, frames, f"ImageJ=1.54f\n{counts}hyperstack=true\n")


def pages(path, frames, description):
    with tifffile.TiffWriter(path, ome=False) as tiff:
        for number, frame in enumerate(frames):
            tiff.write(frame, description=None if number else description, metadata=None)
    return path


@pytest.mark.parametrize("write", [ome, hyperstack])
@pytest.mark.parametrize(
    ("count", "planned", "lengths", "names"),
    [
        (6, (10, 1, 1), (6,), "t"),
        (12, (10, 3, 2), (2, 3, 2), "tzc"),
        (15, (10, 3, 2), (3, 3, 2), "tzc"),
        (7, (10, 1, 2), (4, 2), "tc"),
        (4, (10, 9, 1), (4,), "z"),
    ],
)
def test_a_recording_that_was_stopped_early(write, count, planned, lengths, names, tmp_path):
    path = write(tmp_path / "in.tif", FRAMES[:count], *planned)
    with pytest.warns(UserWarning, match=f"holds {count} frames where its header announces {np.prod(planned)}"):
        assert "".join(nd.read(path).metadata.names) == f"{names}yx"
    assert_same(with_gaps(path), padded(FRAMES[:count], *lengths))


def test_planes_that_were_not_taken_stay_out_of_a_result(tmp_path):
    path = ome(tmp_path / "in.tif", np.full((5, 12, 14), 7, "u2"), 4, 3, 1)
    assert command("mean", path, tmp_path / "out.tif", "--volumetric").status == 0
    assert_same(tifffile.imread(tmp_path / "out.tif"), padded(np.full((5, 12, 14), 7), 2, 3))


@pytest.mark.parametrize("write", [ome, hyperstack])
def test_a_copy_that_was_cut_off_anywhere_is_an_error(write, tmp_path):
    content = write(tmp_path / "whole.tif", FRAMES[:6], 3, 2, 1).read_bytes()
    for length in range(8, len(content), 7):
        (tmp_path / "cut.tif").write_bytes(content[:length])
        with pytest.raises(ValueError, match=r"cut\.tif"):
            pixels(tmp_path / "cut.tif")


def test_a_companion_that_was_cut_off_is_an_error(tmp_path):
    planes = "".join(
        f'<TiffData FirstT="{4 * n}" IFD="0" PlaneCount="4"><UUID FileName="{n}.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    first, second = ome(tmp_path / "0.tif", FRAMES[:4], 8, 1, 1, planes), pages(tmp_path / "1.tif", FRAMES[4:7], None)
    assert_same(pixels(first), FRAMES[:7])
    with tifffile.TiffFile(second) as tiff:
        end = tiff.pages[2].offset
    second.write_bytes(second.read_bytes()[:end])
    with pytest.raises(ValueError, match=r"1\.tif: it is truncated"):
        nd.read(first)


def test_frames_that_were_appended_to_a_hyperstack(tmp_path):
    path = hyperstack(tmp_path / "in.tif", FRAMES[:24], 5, 1, 2)
    with pytest.warns(UserWarning, match="probably continued"):
        assert_same(nd.read(path).data, FRAMES[:24].reshape(12, 2, 12, 14))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # tifffile takes three or four frames for colours
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("batch", [4, 10, 11, 12])
def test_a_movie_that_was_appended_in_batches(batch, dtype, tmp_path):
    for start in range(0, 25, batch):
        tifffile.imwrite(tmp_path / "in.tif", FRAMES[start : start + batch].astype(dtype), append=True)
    with pytest.warns(UserWarning, match="joined into one movie of 25"):
        assert_same(nd.read(tmp_path / "in.tif").data, FRAMES.astype(dtype))


@pytest.mark.parametrize(("axes", "shape"), [("TYX", (10,)), ("ZYX", (2, 5))])
def test_equal_batches_are_joined_only_in_time(axes, shape, tmp_path):
    for batch in (FRAMES[:5], FRAMES[5:10]):
        tifffile.imwrite(tmp_path / "in.tif", batch, append=True, metadata={"axes": axes})
    assert_same(pixels(tmp_path / "in.tif"), FRAMES[:10].reshape(*shape, 12, 14))


@pytest.mark.parametrize("length", [5, 11])
@pytest.mark.parametrize("axes", ["TYX", "TCYX", "TZCYX"])
def test_a_movie_that_was_split_over_files(axes, length, tmp_path):
    movie = np.random.default_rng(1).integers(0, 999, (12, *[2] * (len(axes) - 3), 12, 14), np.uint16)
    for start in range(0, 12, length):
        described = {"axes": axes, "finterval": 0.5}
        tifffile.imwrite(tmp_path / f"part{start}.tif", movie[start : start + length], imagej=True, metadata=described)
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        image = read_quietly(source)
        assert_same(image.data, movie)
        assert image.metadata.axes[0] == nd.Axis("t", 0.5, "s")
        assert "parts of one recording" in str(image.notes)
        assert "pixel size" not in str(image.notes)


def test_volumes_of_unequal_depth_make_no_movie(tmp_path):
    for depth in (5, 6):
        tifffile.imwrite(tmp_path / f"{depth}.tif", FRAMES[:depth], metadata={"axes": "ZYX"})
    with pytest.raises(ValueError, match="make no stack"):
        nd.read(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_companion_with_the_xml_as_an_editor_saved_it(encoding, tmp_path):
    planes = '<TiffData IFD="0" PlaneCount="2"><UUID FileName="in.tif">urn:uuid:1</UUID></TiffData>'
    with tifffile.TiffFile(ome(tmp_path / "in.tif", FRAMES[:2], 1, 1, 2, planes)) as tiff:
        xml = tiff.ome_metadata.replace("dye", "grün")
    (tmp_path / "in.companion.ome").write_text(xml, encoding)
    pages(tmp_path / "in.tif", FRAMES[:2], '<OME UUID="urn:uuid:1"><BinaryOnly MetadataFile="in.companion.ome"/></OME>')
    assert nd.read(tmp_path / "in.tif").metadata.channel_names == ("grün 0", "grün 1")


@pytest.mark.parametrize(
    ("planned", "lengths", "names"),
    [
        ((5, 1, 1), (11,), ["t"]),
        ((2, 2, 2), (3, 2, 2), "tzc"),
        ((1, 1, 2), (6, 2), ["", "c"]),
        ((1, 1, 1), (11,), [""]),
    ],
)
def test_frames_beyond_those_that_the_ome_xml_lists(planned, lengths, names, tmp_path):
    path = ome(tmp_path / "in.tif", FRAMES[:11], *planned)
    with pytest.warns(UserWarning, match="holds 11 frames .* probably continued"):
        assert list(nd.read(path).metadata.names) == [*names, "y", "x"]
    assert_same(with_gaps(path), padded(FRAMES[:11], *lengths))


def test_a_thumbnail_is_no_further_frame(tmp_path):
    assert_same(nd.read(ome(tmp_path / "in.tif", [*FRAMES[:5], FRAMES[5, :6]], 5, 1, 1)).data, FRAMES[:5])


@pytest.mark.parametrize("start", [(FRAMES[:5], FRAMES[5]), (FRAMES[0], FRAMES[1:6])], ids=["later", "first"])
def test_single_frames_among_the_batches(start, tmp_path):
    for batch in (*start, FRAMES[6:11], FRAMES[11], FRAMES[12]):
        tifffile.imwrite(tmp_path / "in.tif", batch, append=True)
    assert_same(pixels(tmp_path / "in.tif"), FRAMES[:13])


def test_movies_that_imagej_saved_as_slices_are_refused_with_a_remedy(tmp_path):
    for length in (5, 6):
        hyperstack(tmp_path / f"{length}.tif", FRAMES[:length], 1, length, 1)
    with pytest.raises(ValueError, match=r"first axis is z\. If they are the parts of a movie.*Image > Properties"):
        nd.read(tmp_path)
