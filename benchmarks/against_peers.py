"""Each filter beside the fastest peer that runs here, on the same image, through the public function."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

import napari_denoise as nd
from napari_denoise.io.storage.workspace import Workspace
from peers import orfeo, require
from scale import run_command
from scenes import SENTINEL_1, write_scene
from timing import best, image, in_rounds, on_threads, ratio

CORES = os.cpu_count() or 1
_OTB_NAMES = {"lee": "lee", "kuan": "kuan", "gamma_map": "gammamap", "frost": "frost"}


class Match(NamedTuple):
    work: str
    ours: Callable[[np.ndarray], np.ndarray]
    peer: str
    theirs: Callable[[np.ndarray], Any]
    edge: int = 4096
    same_definition: bool = True


def _despeckle(name: str, source: Path, target: str, threads: int) -> None:
    key = f"-filter.{_OTB_NAMES[name]}"
    setting = [f"{key}.deramp", "2"] if name == "frost" else [f"{key}.nblooks", "4"]
    command = [
        orfeo(),
        "-in",
        source,
        "-out",
        target,
        "float",
        "-filter",
        _OTB_NAMES[name],
        f"{key}.rad",
        "3",
        *setting,
    ]
    variables = os.environ | {"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": str(threads)}
    subprocess.run(list(map(str, command)), env=variables, check=True, capture_output=True)


def _matches(threads: int, folder: Path) -> Iterator[Match]:
    cv2, dip, restoration = require("cv2"), require("diplib"), require("skimage.restoration")
    cv2.setNumThreads(threads)
    dip.SetNumberOfThreads(threads)

    def by_orfeo(name: str, values: np.ndarray) -> np.ndarray:
        tifffile.imwrite(folder / "in.tif", values)
        _despeckle(name, folder / "in.tif", str(folder / "out.tif"), threads)
        return tifffile.imread(folder / "out.tif")

    def lee_by_boxes(z: np.ndarray) -> np.ndarray:
        m, squares = cv2.blur(z, (7, 7)), cv2.blur(z * z, (7, 7))
        m2 = m * m
        return m + np.maximum(0, 1 - np.float32(48 / 49 / 4) * m2 / (squares - m2)) * (z - m)

    for name in _OTB_NAMES if orfeo() else ():
        ours = partial(getattr(nd, name), **{} if name == "frost" else {"looks": 4}, domain="intensity")
        yield Match(f"`{name}` 7×7", ours, "Orfeo ToolBox", partial(by_orfeo, name), 2048 if name == "frost" else 4096)
    yield Match("`lee` 7×7", partial(nd.lee, looks=4, domain="intensity"), "OpenCV boxes and NumPy", lee_by_boxes)
    diffuse, medpy = partial(nd.perona_malik, kappa=20), require("medpy.filter.smoothing").anisotropic_diffusion
    yield Match("`perona_malik`, 20 iterations", diffuse, "MedPy", lambda z: medpy(z, 20, 20, 0.2, option=2), 2048)
    yield Match("", diffuse, "DIPlib", lambda z: dip.PeronaMalikDiffusion(z, 20, 20, 0.2, "quadratic"), 2048)
    variation = partial(nd.total_variation, weight=20, tolerance=0, max_iterations=50)
    chambolle = partial(restoration.denoise_tv_chambolle, weight=20, eps=0, max_num_iter=50)
    yield Match("`total_variation`, 50 iterations", variation, "scikit-image", chambolle, 2048, False)
    means = lambda z: cv2.fastNlMeansDenoising(z.astype(np.uint8), None, 25, 7, 21)  # noqa: E731
    yield Match("`nl_means` 7 / 21", partial(nd.nl_means, sigma=25), "OpenCV, 8 bits", means, 1024, False)
    bilateral = partial(nd.bilateral, sigma_range=50)
    yield Match("`bilateral`, diameter 11", bilateral, "OpenCV", lambda z: cv2.bilateralFilter(z, 11, 50, 1.8))
    yield Match(
        "`gaussian`, σ = 2", partial(nd.gaussian, sigma_spatial=2), "OpenCV", lambda z: cv2.GaussianBlur(z, (17, 17), 2)
    )
    yield Match("`median` 5×5", partial(nd.median, size=5), "OpenCV", lambda z: cv2.medianBlur(z, 5))
    yield Match("`median` 7×7", partial(nd.median, size=7), "SciPy", partial(ndimage.median_filter, size=7), 1024)
    square = dip.Kernel([7, 7], "rectangular")
    yield Match("", partial(nd.median, size=7), "DIPlib", lambda z: dip.MedianFilter(z, square), 1024)
    width = 2 * nd.operations()["spatial_correlation"]._operation.apply([image(4096)], {}).passes[0].halo[0] + 1
    theirs = partial(restoration.denoise_bilateral, win_size=width, sigma_color=50, sigma_spatial=2)
    yield Match(
        f"`spatial_correlation` {width}×{width}",
        nd.spatial_correlation,
        "scikit-image's bilateral",
        theirs,
        1024,
        False,
    )


def _measure(match: Match, threads: int) -> tuple[float, str, str]:
    """Our Mpx/s, the ratio, and how far the results differ away from the border, as a share of the mean."""
    values, results = image(match.edge), {}
    ours = on_threads(threads, partial(match.ours, values))
    ours()
    mine, theirs = in_rounds(ours, lambda: results.update(theirs=match.theirs(values)))
    if match.peer == "Orfeo ToolBox":
        theirs -= best(partial(match.theirs, values[:16, :16]))[0]
    difference = np.abs(ours() - np.asarray(results["theirs"]))[32:-32, 32:-32].mean() / values.mean()
    return values.size / min(mine) / 1e6, ratio(theirs, mine), f"{difference:.0e}" if match.same_definition else ""


def rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        alone = [(match, *_measure(match, 1)) for match in _matches(1, Path(folder))]
        together = [_measure(match, CORES)[1] for match in _matches(CORES, Path(folder))]
    for (match, speed, single, difference), shared in zip(alone, together, strict=True):
        yield [match.work, match.peer, f"{match.edge}²", f"{speed:.3g}", single, shared, difference]


HEADER = ["work", "peer", "image", "our Mpx/s", "ratio, one thread", "ratio, all cores", "difference"]


def whole_scene() -> str:
    """Wall clock on all cores, from a striped GeoTIFF to a tiled one with Deflate. Ours also writes overviews."""
    if not orfeo():
        return "Orfeo ToolBox is not installed."
    with Workspace() as workspace:
        source, ours, theirs = (workspace.path / f"{name}.tif" for name in ("scene", "ours", "theirs"))
        write_scene(source, SENTINEL_1, blockysize=1)
        options = ("TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512", "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1")

        def run_ours() -> tuple[float, float]:
            ours.unlink(missing_ok=True)
            os.sync()
            return run_command("lee", source, ours, "--looks", "4", "--domain", "amplitude")

        run_ours()  # compiles the kernels
        runs = [run_ours()]
        start = time.perf_counter()
        _despeckle("lee", source, f"{theirs}?" + "".join(f"&gdal:co:{each}" for each in options), CORES)
        other = time.perf_counter() - start
        runs.append(run_ours())
    (quick, slow), peak = sorted(seconds for seconds, _ in runs), max(peak for _, peak in runs)
    return (
        f"`napari-denoise lee` takes {quick:.1f} to {slow:.1f} s and {peak:.0f} MiB, and `otbcli_Despeckle` takes "
        f"{other:.0f} s: a ratio of {other / slow:.1f} to {other / quick:.1f}."
    )
