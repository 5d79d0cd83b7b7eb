"""`denoise` on real scanners and cameras that have a reference, beside the Gaussian blur that was tuned on it."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from cases import DATA, psnr
from denoising.faint import even_tissue, inserted_discs
from instruments import shoot

Row = tuple[str, ...]
VESSEL = (296, 141)
"""A small vessel in the liver of the quarter-dose CT."""
_WIDTHS = (0.3, 0.4, 0.5, 0.7, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5)
SCANS: dict[str, tuple[str, dict[str, Any]]] = {
    "quarter-dose CT": ("ct_quarter_dose_1mm.dcm", {}),
    "PET, `keep_faint=False`": ("pet_nema_uniform.dcm", {"keep_faint": False}),
    "OCT": ("oct_ripples.tif", {}),
    "TIRF on an sCMOS camera": ("scmos_tirf_frame.tif", {}),
    "camera JPEG": ("camera_polyu_canon.jpg", {}),
}


class Scan(NamedTuple):
    noisy: np.ndarray
    reference: np.ndarray
    """NaN where it does not count."""
    options: dict[str, Any]

    @classmethod
    def read(cls, name: str) -> "Scan":
        """Take the middle slice of a volume, and tell `denoise` no more than the header does."""
        file, options = SCANS[name]
        path = DATA / "instruments" / file
        image, reference = nd.read(path), np.asarray(nd.read(path.with_name(f"{path.stem}_ref.tif")).data, float)
        noisy = np.asarray(image.data)
        header = {"modality": image.metadata.modality, "channel_axis": -1 if reference.ndim == 3 else None}
        return cls(noisy if noisy.shape == reference.shape else noisy[len(noisy) // 2], reference, header | options)

    def error(self, result: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean((result - self.reference) ** 2)))

    def denoised(self, image: np.ndarray) -> np.ndarray:
        return nd.denoise(image, **self.options)

    @property
    def best_blur(self) -> partial:
        blurs = (partial(ndimage.gaussian_filter, sigma=width, output=float, axes=(0, 1)) for width in _WIDTHS)
        return min(blurs, key=lambda blur: self.error(blur(self.noisy)))


def errors() -> Iterator[Row]:
    for name in SCANS:
        scan = Scan.read(name)
        before, after, blur = map(scan.error, (scan.noisy, scan.denoised(scan.noisy), scan.best_blur(scan.noisy)))
        yield name, f"{before:.4g}", f"{after:.4g}", f"{blur:.4g}", f"{after / blur:.2f}"


def vessel_height(ct: np.ndarray) -> float:
    """Return how far the vessel's 3×3 pixels stand above the liver around them, in Hounsfield units."""
    distances = np.abs(np.indices(ct.shape) - np.reshape(VESSEL, (2, 1, 1))).max(0)
    return float(ct[distances <= 1].mean() - ct[(distances >= 6) & (distances <= 10)].mean())


def faint_things() -> Iterator[Row]:
    """Yield rows for the default, for `keep_faint=False`, and for the blur."""
    ct = Scan.read("quarter-dose CT")
    methods = (ct.denoised, partial(nd.denoise, modality="ct", keep_faint=False), ct.best_blur)
    title = f"a vessel that stands {vessel_height(ct.noisy):.0f} HU above the liver in the input, HU"
    yield title, *(f"{vessel_height(method(ct.noisy)):.0f}" for method in methods)
    for diameter, contrast in ((5, 1), (9, 0.5)):
        found = (
            inserted_discs(each, ct.noisy, even_tissue(ct.noisy.astype(float)), diameter, contrast) for each in methods
        )
        title = f"discs {diameter} pixels wide, {contrast} × the noise: share kept / fall of the AUC"
        yield title, *(f"{kept:.2f} / {fall:.2f}" for kept, fall in found)


def column_scatter(image: np.ndarray) -> float:
    return float(np.std(np.median(np.diff(image.astype(float), axis=1), 0)))


def hot_pixel_loss(clean: np.ndarray) -> float:
    """Return how many decibels hot pixels cost, beside the same white noise without them."""
    white, hot = (shoot(kind, clean.astype(float), np.random.default_rng(1)).noisy for kind in ("white", "hot pixels"))
    return psnr(clean, nd.denoise(white)) - psnr(clean, nd.denoise(hot))


def busy_scenes() -> Iterator[Row]:
    street = np.asarray(nd.read(DATA / "instruments" / "thermal_07.png").data)
    left = column_scatter(nd.denoise(street)) / column_scatter(street)
    yield "thermal camera: the share of its column stripes that is left", f"{left:.2f}"
    photographs = (data.grass(), data.gravel(), data.brick(), data.cat()[..., 1], data.camera(), data.coins())
    yield (
        "hot pixels on six photographs, grass and fur among them: largest loss, dB",
        f"{max(map(hot_pixel_loss, photographs)):.2f}",
    )
