"""`denoise` against peers that were told the noise; rewrites the tables of docs/design/automatic.md.

    python benchmarks/automatic.py [--no-peers] [TABLE ...]

Without a name it measures every table. With --no-peers it prints them and rewrites nothing.
The `bm3d` package needs 15 to 30 minutes of processor time. Its scores are kept in benchmarks/.peers.json; delete
that file to measure them again.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import tifffile
from scipy import ndimage, special

import instruments
import napari_denoise as nd
from cases import DATA, ROOT, gaussian, load, psnr, speckled
from denoising import scanners, sweep
from denoising.faint import invented_pattern
from instruments import PHOTON, Shot
from napari_denoise.gui.layers.files import samples
from pages import publish, table
from peers import require

PEERS = "--no-peers" not in sys.argv
_KEPT = ROOT / "benchmarks" / ".peers.json"
_WIDTHS = (0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.25, 1.5, 2, 3, 4, 5)
Row = tuple[str, ...]


def peer(key: str, score: Callable[[], float], digits: int = 2) -> str:
    kept = json.loads(_KEPT.read_text()) if _KEPT.exists() else {}
    if PEERS and key not in kept:
        kept[key] = float(score())
        _KEPT.write_text(json.dumps(kept, indent=1))
    return f"{kept[key]:.{digits}f}" if PEERS else ""


def bm3d(image: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    vars(np).setdefault("trapz", np.trapezoid)  # for a spectrum, the package calls it by a name that NumPy dropped
    package = require("bm3d")
    return package.bm3d_rgb(image, sigma) if image.ndim == 3 else package.bm3d(image, sigma)


def on_anscombe(noisy: np.ndarray, gain: float, shift: float = 0) -> np.ndarray:
    """With Mäkitalo and Foi's closed form of the unbiased inverse."""
    d, root = bm3d(2 * np.sqrt(noisy / gain + shift + 3 / 8), 1).clip(np.sqrt(3 / 2)), np.sqrt(3 / 2)
    return gain * (d**2 / 4 + root / (4 * d) - 11 / (8 * d**2) + 5 * root / (8 * d**3) - 1 / 8 - shift)


def on_log(amplitude: np.ndarray, looks: float) -> np.ndarray:
    logarithm = np.log(np.maximum(amplitude, 1e-3) ** 2) - special.digamma(looks) + np.log(looks)
    return np.exp(bm3d(logarithm, np.sqrt(special.polygamma(1, looks))) / 2)


def blurs(image: np.ndarray) -> Iterator[np.ndarray]:
    return (ndimage.gaussian_filter(image.astype(float), width, axes=(-2, -1)) for width in _WIDTHS)


def three_shots(kind: str) -> list[Shot]:
    pictures = [instruments.phantom(), *(load(f"classic/{name}.png")[name] for name in ("peppers", "cameraman"))]
    return [instruments.shoot(kind, clean, np.random.default_rng(seed)) for seed, clean in enumerate(pictures, 1)]


def best_blur(shots: list[Shot]) -> str:
    return f"{np.mean([max(psnr(shot.truth, each) for each in blurs(shot.noisy)) for shot in shots]):.2f}"


def misfitting(kind: str) -> Row:
    shots = three_shots(kind)
    results = [nd.denoise(shot.noisy) for shot in shots]
    score = np.mean([psnr(shot.truth, result) for shot, result in zip(shots, results, strict=True)])
    return kind, f"{score:.2f}", best_blur(shots), f"{invented_pattern(results[0], shots[0].noisy, shots[0].truth):.2f}"


def blind() -> Iterator[Row]:
    losses, are_noted = np.transpose([sweep.shortfall(trial) for seed in (0, 1) for trial in sweep.trials(seed)])
    title = f"blind against told, on {len(losses)} images: median loss / largest loss without a note, dB"
    yield title, f"{np.median(losses):.2f} / {losses[are_noted == 0].max():.2f}"
    yield "the same: the share that has a note", f"{are_noted.mean():.2f}"


def simulated(kind: str) -> Row:
    shots = three_shots(kind)

    def told(shot: Shot) -> np.ndarray:
        if kind == "few photons":
            return on_anscombe(shot.noisy, PHOTON)
        if shot.response is not None:
            return bm3d(shot.noisy, (shot.sigma * shot.response) ** 2 * shot.noisy.size)
        return bm3d(shot.noisy / shot.sigma, 1) * shot.sigma

    def mean(run: Callable[[Shot], np.ndarray]) -> float:
        return float(np.mean([psnr(shot.truth, run(shot)) for shot in shots]))

    return kind, f"{mean(lambda shot: nd.denoise(shot.noisy)):.2f}", best_blur(shots), peer(kind, lambda: mean(told))


def movie() -> Iterator[Row]:
    shot = instruments.calcium_movie()
    peak, brightest = float(np.percentile(shot.truth, 99.9)), shot.truth >= np.percentile(shot.truth, 98)
    widths = [(t, s, s) for t in (0.5, 1, 1.5, 2, 3) for s in (0.5, 0.7, 0.85, 1, 1.25)]
    blur = max((ndimage.gaussian_filter(shot.noisy, each) for each in widths), key=lambda b: psnr(shot.truth, b))
    results = nd.denoise(shot.noisy, volumetric=True), blur
    yield "calcium movie, `volumetric`", *(f"{psnr(shot.truth, each, peak):.2f}" for each in results), ""
    shares = (each[brightest].mean() / shot.truth[brightest].mean() for each in results)
    yield "the same: its brightest 2% over the truth's", *(f"{share:.3f}" for share in shares), ""


def white_noise(pattern: str, sigma: int, **options: object) -> Row:
    def mean(run: Callable[[np.ndarray], np.ndarray]) -> float:
        return float(np.mean([psnr(clean, run(gaussian(clean, sigma))) for clean in load(pattern).values()]))

    name = f"{pattern.partition('/')[0]} pictures, σ = {sigma}"
    theirs = peer(name, lambda: mean(lambda noisy: bm3d(noisy, sigma)))
    ours = mean(lambda noisy: nd.denoise(noisy, **options))
    return name + ', `effort="high"`' * ("effort" in options) + ", dB", f"{ours:.2f}", theirs


def microscopy() -> Iterator[Row]:
    scores, thorough = [], []
    for name in ("confocal_bpae_g", "confocal_fish", "twophoton_mice", "widefield_bpae_r"):
        clean, noisy = load(f"microscopy/fmd_{name}_*.png").values()

        def best(clean: np.ndarray = clean, noisy: np.ndarray = noisy) -> float:
            gain, read = np.polyfit(clean.ravel(), (noisy - clean).ravel() ** 2, 1)
            return max(psnr(clean, each) for each in [on_anscombe(noisy, gain, max(read, 0) / gain**2), *blurs(noisy)])

        scores.append((psnr(clean, nd.denoise(noisy)), peer(name, best)))
        thorough.append(psnr(clean, nd.denoise(noisy, effort="high")))
        yield f"FMD {name.replace('_', ' ')}, dB", f"{scores[-1][0]:.2f}", scores[-1][1]
    ours, theirs = np.mean([(own, float(other or 0)) for own, other in scores], 0)
    yield "the mean of those four, dB", f"{ours:.2f}", f"{theirs:.2f}" if PEERS else ""
    yield 'the same at `effort="high"`, dB', f"{np.mean(thorough):.2f}", f"{theirs:.2f}" if PEERS else ""


def simulated_speckle(looks: int) -> Row:
    (clean,) = load("sar/*clean_amplitude_0.npy").values()
    noisy, peak = speckled(clean, looks), float(np.percentile(clean, 99))
    ours = " / ".join(f"{psnr(clean, nd.denoise(noisy, domain=d), peak):.2f}" for d in (None, "amplitude"))
    theirs = peer(f"{looks} looks", lambda: psnr(clean, on_log(noisy, looks), peak))
    return f"{looks}-look speckle, without / with `domain`, dB", ours, theirs


def real_speckle() -> Iterator[Row]:
    (dates,) = load("sar/*5dates.npy").values()
    scores: dict[str, Callable[[np.ndarray], float]] = {
        "real speckle: log variance against other dates": lambda r: np.log(r**2 / (dates[1:] ** 2).mean(0)).var(),
        "real speckle: mean of noisy / result": lambda r: (dates[0] ** 2 / r**2).mean(),
    }
    for name, score in scores.items():
        yield name, f"{score(nd.denoise(dates[0])):.3f}", peer(name, lambda s=score: s(on_log(dates[0], 1)), 3)


def fidelity() -> Iterator[Row]:
    flat = np.full((256, 256), 100, np.float32)
    fields = [nd.add_speckle_noise(flat, looks=n, correlation=c, seed=1) for n in (1, 4) for c in (0, 0.4)]
    fields += [nd.add_poisson_noise(flat, gain=100 / photons, seed=1) for photons in (2, 5, 50)]
    worst = max(abs(nd.denoise(field).mean() / field.mean() - 1) for field in fields)
    yield "flat fields: largest change of the mean", f"{worst:.2%}", ""

    losses, halos = [], []
    for field in fields[:4]:
        field[32::64, 32::64] = 100 * 100
        result = nd.denoise(field)
        losses.append(np.abs(10 * np.log10(result[32::64, 32::64] / 1e4)).max())
        halos.append(max(abs(10 * np.log10(result[32 + d :: 64, 32::64].mean() / 100)) for d in (1, 2, 3)))
    yield "point targets 20 dB up: change / halo, dB", f"{max(losses):.2f} / {max(halos):.2f}", ""

    cleans = [make()[0] for make in (samples.sar, samples.fluorescence, samples.colour)]
    scores = [
        nd.psnr(c, nd.denoise(c, channel_axis=-1 if k.get("rgb") else None), data_range=k["contrast_limits"][1])
        for c, k, _ in cleans
    ]
    yield "our clean samples against themselves: least, dB", f"{min(scores):.1f}", ""
    scores = [nd.psnr(clean, nd.denoise(clean), data_range=255) for clean in load("classic/*.png").values()]
    yield "clean classic pictures: least / median, dB", f"{min(scores):.1f} / {np.median(scores):.1f}", ""

    (clean, _, _), (noisy, _, _) = samples.fluorescence()
    both = (psnr(clean, nd.denoise(noisy, volumetric=v), float(clean.max())) for v in (False, True))
    yield "fluorescence stack, plane by plane / `volumetric`, dB", " / ".join(f"{each:.2f}" for each in both), ""


def scores() -> Iterator[Row]:
    yield from (white_noise("classic/*.png", sigma) for sigma in (15, 25, 50))
    yield white_noise("classic/*.png", 25, effort="high")
    yield white_noise("colour/*.png", 25, channel_axis=-1)
    yield from microscopy()
    yield from map(simulated_speckle, (1, 4))
    yield from real_speckle()
    yield from fidelity()


def other_repeats(frames: np.ndarray) -> np.ndarray:
    return (frames.sum(0) - frames) / (len(frames) - 1)


def adjacent_frames(frames: np.ndarray) -> np.ndarray:
    return ndimage.correlate1d(frames, [0.5, 0, 0.5], 0, mode="mirror")


def read(name: str) -> np.ndarray:
    return tifffile.imread(DATA / "real_noise" / f"{name}.tif")


REFERENCES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mr_asl_4_repeats": other_repeats,
    "ultrasound_3_repeats": other_repeats,
    "scanimage_signed": other_repeats,
    "calcium_movie": adjacent_frames,
    "calcium_movie_int16": adjacent_frames,
    "scanimage_pickup": adjacent_frames,
    "oct_retina": lambda _: read("oct_retina_average").astype(float),
}


def real(name: str) -> Row:
    noisy = read(name)
    reference, result = REFERENCES[name](noisy.astype(float)), nd.denoise(noisy)
    before, after, *blurred = (np.sqrt(np.mean((each - reference) ** 2)) for each in (noisy, result, *blurs(noisy)))
    change = result.mean(dtype=float) / noisy.mean() - 1
    return f"`{name}`", f"{before:.4g}", f"{after:.4g}", f"{min(blurred):.4g}", f"{change:+.2%}"


TABLES: dict[str, tuple[list[str], Callable[[], Iterable[Row]]]] = {
    "scanners": (["image", "input", "`denoise`", "best blur", "`denoise` / blur"], scanners.errors),
    "faint": (["in the quarter-dose CT", "`denoise`", "`keep_faint=False`", "best blur"], scanners.faint_things),
    "real": (["file", "input", "`denoise`", "best blur", "change of the mean"], lambda: map(real, REFERENCES)),
    "misfitting": (["noise", "`denoise`", "best blur", "invented"], lambda: map(misfitting, instruments.MISFITTING)),
    "robustness": (["test", "`denoise`"], lambda: [*scanners.busy_scenes(), *blind()]),
    "instruments": (
        ["noise", "`denoise`", "best blur", "`bm3d`, told the noise"],
        lambda: [*map(simulated, instruments.KINDS + instruments.DEFECTS), *movie()],
    ),
    "scores": (["input", "`denoise`", "`bm3d`, told the noise"], scores),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # the notes of `denoise`
    for place in [word for word in sys.argv[1:] if word != "--no-peers"] or TABLES:
        header, rows = TABLES[place]
        text = table(header, rows())
        publish("design/automatic.md", place, text) if PEERS else print(text, end="\n\n", flush=True)
