"""Inputs and comparisons that many tests share."""

import dataclasses
import io
import os
import runpy
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("NAPARI_DENOISE_DATA", ROOT.parent / "shared" / "data"))
VENDOR_FILES = [
    f"vendor/{name}"
    for name in """analyze_pair.hdr blood_cell.bmp cryoem_particles.mrcs dicomdir_three_folders emd_3197.map
    htj2k_lossless_rgb.dcm imaris_linked/image.ims itk_brain/BrainProtonDensitySliceBorder20.mhd
    itk_brain/BrainProtonDensitySliceBorder20.nhdr leica_three_images.lif leica_tiles.lif nifti_pair.hdr.gz
    nikon_two_channels.nd2 nikon_tzc.nd2 plate_four_wells.ome.zarr plate_v04.ome.zarr siemens_mosaic_phantom.ima
    twophoton_volume.h5 ultrasound_volume.mha volume_gzip.nrrd zeiss_tiles.czi zeiss_two_scenes.czi""".split()  # noqa: SIM905
]


def data_path(name):
    """A file or folder of the public test images; skips the test where they are absent."""
    if not (DATA / name).exists():
        pytest.skip(f"the public test image {name} is not in {DATA}; set NAPARI_DENOISE_DATA")
    return DATA / name


def reference_code(name):
    """A module of the cases that lie beside the public images."""
    return SimpleNamespace(**runpy.run_path(str(data_path(f"../cases/{name}.py"))))


def public_files():
    """The names of the files in the open formats. Those of the makers are `VENDOR_FILES`."""
    folders = ("classic", "colour", "expected", "formats", "medical", "microscopy", "real_noise", "sar")
    paths = (path for folder in folders for path in (DATA / folder).glob("*"))
    return sorted(str(path.relative_to(DATA)) for path in paths if path.suffix not in (".csv", ".md"))


def picture(name):
    from PIL import Image

    return np.asarray(Image.open(data_path(name))).astype(np.float32)


def classic_pictures():
    return {path.stem: picture(f"classic/{path.name}") for path in sorted(data_path("classic").glob("*.png"))}


def decibels(reference, image, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(reference, float) - image) ** 2))


def with_gaussian_noise(clean, sigma, seed=0):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def scene(shape=(48, 60), seed=0):
    """Positive blocks on a ramp, under mild speckle: something for every kind of operation to work on."""
    y, x = np.indices(shape)[-2:]
    clean = 60 + 90 * ((y // 13 + x // 17) % 2) + 0.5 * x
    return (clean * np.random.default_rng(seed).gamma(30, 1 / 30, shape)).astype(np.float32)


def with_holes(image, share=0.1, seed=0):
    return np.where(np.random.default_rng(seed).random(image.shape) < share, np.nan, image).astype(image.dtype)


def windows(image, size):
    """Each pixel's mirrored square window, on two new last axes, for slow and obvious references."""
    margins = [(size // 2, size // 2)] * 2 + [(0, 0)] * (image.ndim - 2)
    return sliding_window_view(np.pad(image.astype(float), margins, "symmetric"), (size, size), (0, 1))


def assert_same(actual, expected, tolerance=1e-4):
    """The contract's equality: exact for labels; else within `tolerance` of the value or the usual range."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    if expected.dtype.kind == "c":
        np.testing.assert_allclose(actual, expected, rtol=10 * tolerance)  # a phase is less exact than its parts
        return
    if expected.dtype.kind != "f":
        np.testing.assert_array_equal(actual, expected)
        return
    valid = expected[np.isfinite(expected)]
    spread = np.ptp(np.percentile(valid, [1, 99])) if valid.size else 0
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance * spread)


def assert_same_answer(actual, expected):
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same_answer(getattr(actual, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):  # one answer for each channel
        for one, other in zip(actual, expected, strict=True):
            assert_same_answer(one, other)
    elif isinstance(expected, dict):
        assert list(actual) == list(expected)
        assert_same_answer(tuple(actual.values()), tuple(expected.values()))
    elif np.asarray(expected).dtype.kind == "U":
        np.testing.assert_array_equal(actual, expected)
    elif sparse.issparse(expected):
        np.testing.assert_array_equal(actual.toarray(), expected.toarray())
    elif expected is None:
        assert actual is None
    else:
        np.testing.assert_allclose(actual, expected, rtol=1e-5)


def inputs_and_options(op, shape):
    """Images of that shape that suit an operation, with any channels on the third axis from the end."""
    images = [np.round(scene(shape, seed)) for seed in range(len(op.inputs) + op.measures_regions)]
    if op.needs_phase:
        images = [(each * np.exp(0.3j * np.arange(shape[-1]))).astype("c8") for each in images]
    if op.channels == "matrix":
        images[0][..., 1:3, :, :] /= 9
    if op.changes_labels:
        images[0] = (images[0] // 60).astype("u2")
    if op.measures_regions:
        images[0] = (images[0][..., 0, :, :] // 60).astype("u2")
    options = {"seed": 1, "volumetric": True} | ({"domain": "intensity"} if op.assumes_domain else {})
    options |= {"size": 3} if op.name == "ssim" else {}  # its window must fit a thin volume
    named = dict(zip([*op.inputs, *op.optional_inputs], images, strict=False))
    return named, {name: value for name, value in options.items() if name in op.by_name}


def compares_dates(op):
    return op.name in ("log_ratio", "detect_change")


def takes_any_image(op):
    return not op.needs_phase and op.channels != "matrix" and not op.changes_labels and not compares_dates(op)


def limiting_files(size):
    """Code for a child process. Python would leave truncated bytecode behind, which breaks every later import."""
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    return f"import resource, sys; sys.dont_write_bytecode = True; {limit}"


def command(*arguments):
    """Run the command line in this process."""
    from napari_denoise.cli import main

    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as exit:
        main(list(map(str, arguments)))
    return SimpleNamespace(status=exit.value.code, out=out.getvalue(), err=err.getvalue())


def convolved_map(x, weights):
    """Convolve a network's map of (y, x, channel), with zeros around it, by weights of (3, 3, in, out)."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, [(1, 1), (1, 1), (0, 0)]), (3, 3), (0, 1))
    return np.tensordot(windows, weights, [(3, 4, 2), (0, 1, 2)])
