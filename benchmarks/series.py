"""`denoise` on movies and bands, beside its peers; rewrites the tables of docs/design/series.md.

    python benchmarks/series.py [scores] [events] [lengths] [real] [speed] [scale]

Without a name it measures them all. `scale` runs on Linux, and needs about 12 GiB in the scratch folder.
"""

import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import tifffile
from scipy import ndimage
from threadpoolctl import threadpool_limits

import napari_denoise as nd
from cases import DATA
from denoising import movies
from denoising.movies import Series
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from peers import require
from scale import run_command
from timing import best, on_threads

Row = tuple[str, ...]
_WIDTHS = (0, 0.5, 0.6, 0.75, 1, 1.25, 1.6, 2.2)
# Each file, its axes, and how to take two sets of frames that show the same scene under independent noise.
_ALTERNATE, _LAST = (slice(0, -1, 2), slice(1, None, 2)), (slice(0, -1), slice(-1, None))
_REAL = {
    "real_noise/calcium_movie.tif": ("tyx", _ALTERNATE),
    "real_noise/calcium_movie_int16.tif": ("tyx", _ALTERNATE),
    "real_noise/scanimage_pickup.tif": ("tyx", (slice(0, 15), slice(15, 30))),  # It cycles through five depths.
    "real_noise/scanimage_signed.tif": ("tyx", _LAST),
    "vendor/twophoton_volume.h5": ("tzyxc", _ALTERNATE),
    "real_noise/ultrasound_3_repeats.tif": ("tyx", _LAST),
    "real_noise/mr_asl_4_repeats.tif": ("tzyx", _LAST),
    "real_noise/mr_diffusion.tif": ("byx", _ALTERNATE),
    "instruments/hyperspectral_jasper.tif": ("byx", _ALTERNATE),
    "sar/s1_ramb_1look_amplitude_5dates.npy": ("tyx", _LAST),
    "sar_products/opera": ("tyx", _LAST),
}


def best_blur(series: Series) -> np.ndarray:
    """The widths in time, in depth and in the plane are each the best."""
    across = [_WIDTHS] * (series.noisy.ndim - 2)
    trials = ((*others, width, width) for *others, width in itertools.product(*across, _WIDTHS[:6]))
    return max((ndimage.gaussian_filter(series.noisy, each) for each in trials), key=series.score)


def best_svd(series: Series) -> np.ndarray:
    mean = series.noisy.mean(0)
    left, values, right = np.linalg.svd((series.noisy - mean).reshape(len(series.noisy), -1), full_matrices=False)
    errors = values**2 - 2 * values * np.einsum(
        "tk,tk->k", left, (series.truth - mean).reshape(len(left), -1) @ right.T
    )
    rank = int(np.argmin(np.cumsum([0, *errors])))
    return mean + (left[:, :rank] * values[:rank] @ right[:rank]).reshape(series.noisy.shape)


METHODS: dict[str, Callable[[Series], np.ndarray]] = {
    "noisy": lambda series: series.noisy,
    "plane by plane": lambda series: nd.denoise(series.noisy, axes=series.axes, plane_by_plane=True),
    "`volumetric`": lambda series: nd.denoise(series.noisy, volumetric=True),
    "best blur": best_blur,
    "best SVD": best_svd,
    "**as a series**": lambda series: nd.denoise(series.noisy, axes=series.axes),
}


def dipy_on_bands() -> str:
    series = movies.bands(np.random.default_rng(0))
    require("sklearn")
    require("dipy")
    from dipy.denoise.localpca import localpca
    from dipy.denoise.patch2self import patch2self

    cube, level = np.moveaxis(series.noisy, 0, -1)[:, :, np.newaxis], float((series.noisy - series.truth).std())
    results = (
        localpca(cube, level, patch_radius=(4, 4, 0)),
        patch2self(cube, np.full(len(series.noisy), 1000)),
    )
    local, learned = (series.score(np.moveaxis(each[:, :, 0], -1, 0)) for each in results)
    return f"On `bands`, DIPY's `localpca` scores {local:.2f} when told the level, and its `patch2self` {learned:.2f}."


def scores() -> str:
    def rows() -> Iterator[Row]:
        for name, kind in movies.KINDS.items():
            series = kind(np.random.default_rng(0))
            *others, ours = (method(series) for method in METHODS.values())
            shift = f"{abs(ours.mean() / series.noisy.mean() - 1):.2%}"
            yield name, *(f"{series.score(each):.2f}" for each in (*others, ours)), f"{series.kept(ours):.2f}", shift

    return table(["input", *METHODS, "height kept", "mean moved by"], rows()) + "\n\n" + dipy_on_bands()


def events() -> str:
    dim, (sparking, sparks) = movies.dim(np.random.default_rng(0)), movies.with_sparks(np.random.default_rng(0))
    onsets = {name: movies.KINDS[name](np.random.default_rng(100)) for name in ("dim", "still")}
    measures = {
        "dim: the height of the flashes": (dim, dim.kept),
        **{f"{name}: their rise in the frame before": (each, each.leak) for name, each in onsets.items()},
        "still: the height of sparks": (sparking, partial(movies.spark_height, series=sparking, sparks=sparks)),
    }
    rows = [
        (name, *(f"{measure(method(series)):.2f}" for method in METHODS.values()))
        for name, (series, measure) in measures.items()
    ]
    return table(["share", *METHODS], rows)


def lengths() -> str:
    whole, counts = movies.still(np.random.default_rng(0), 1200), (3, 10, 25, 50, 100, 400, 1200)
    parts = [Series(whole.noisy[:count], whole.truth[:count]) for count in counts]
    names = ("plane by plane", "`volumetric`", "**as a series**")
    rows = [(name, *(f"{part.score(METHODS[name](part)):.1f}" for part in parts)) for name in names]
    return table(["frames", *map(str, counts)], rows)


def real() -> str:
    def rows() -> Iterator[Row]:
        for name, (axes, (seen, held_out)) in _REAL.items():
            values = np.asarray(nd.read(DATA / name).data, np.float32)
            options = {"axes": axes} | ({"domain": "amplitude"} if "amplitude" in name else {})
            results = [nd.denoise(values[seen], plane_by_plane=each, **options) for each in (True, False)]
            errors = [np.sqrt(np.nanmean(np.square(each - values[held_out]))) for each in (values[seen], *results)]
            yield (
                f"`{name.rpartition('/')[2]}`",
                str(len(results[0])),
                *(f"{each / errors[0]:.3f}" for each in errors[1:]),
            )

    return table(["file", "frames", "plane by plane", "as a series"], rows())


def _frames(count: int, edge: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)
    light = movies.neurons(rng, count, 128).astype(np.float32)
    return (rng.poisson(np.tile(frame, (edge // 128,) * 2)).astype(np.uint16) for frame in light)


@threadpool_limits.wrap(1)  # Idle threads of the linear algebra would add to the time of the plane most.
def speed() -> str:
    (plane,), rng = _frames(1, 1024), np.random.default_rng(0)
    inputs = {
        "calcium movie, 128² × 200": np.array(list(_frames(200, 128))),
        "calcium movie, 512² × 300": np.array(list(_frames(300, 512))),
        "calcium movie, 512² × 20": np.array(list(_frames(20, 512))),
        "`vesicles`, 384² × 100": rng.poisson(np.tile(movies.vesicles(rng).truth, (1, 4, 4))).astype(np.uint16),
    }

    def rows() -> Iterator[Row]:
        for name, movie in inputs.items():
            runs = (on_threads(1, partial(nd.denoise, plane)), on_threads(1, partial(nd.denoise, movie, axes="tyx")))
            alone, together = np.divide((plane.size, movie.size), best(*runs, budget=4, clock=time.process_time))
            yield name, f"{together / 1e6:.1f}", f"{together / alone:.2f}"

    return table(["input", "megapixels a second", "share of the rate on a plane of 1024²"], rows())


def scale() -> str:
    rows = []
    with Workspace() as scratch:
        for count in (20, 300, 3000):
            source, options = scratch.path / f"{count}.ome.tif", {"metadata": {"axes": "TYX"}, "bigtiff": True}
            tifffile.imwrite(source, _frames(count, 512), shape=(count, 512, 512), dtype=np.uint16, **options)
            seconds, peak = run_command("denoise", source, scratch.path / "out.ome.tif")
            rows.append((f"512² × {count:,}", f"{seconds:.0f}", f"{1000 * seconds / count:.0f}", f"{peak:.0f}"))
    return table(["movie", "seconds", "ms a frame", "peak MiB"], rows[1:])  # The first run compiles the kernels.


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {each.__name__: each for each in (scores, events, lengths, real, speed, scale)}
    for chosen in sys.argv[1:] or tables:
        publish("design/series.md", chosen, tables[chosen]())
