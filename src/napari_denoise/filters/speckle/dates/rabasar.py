"""Ratio-based despeckling of a stack of co-registered dates."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....engine import Domain, Family, Image, Looks, Plan, Stencil, Tile, operation
from ....engine.stencil import per_axis, without_halo
from ....kernels.separable import smooth
from ....noise.specification import NoiseSpecification
from ...automatic.models import channel_findings
from ...automatic.plan import Settings, denoising
from .lasting import REACH, lasting_mean
from .single import notes_on_dates

_BOX = np.full(7, 1 / 7)


@operation(Family.SPECKLE, "RABASAR", channels="dates")
def rabasar(image: Image, *, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Despeckle each of many co-registered dates with the detail of all, and keep each change in its own date.

    The dates lie on the first axis. Their mean has many looks, and `denoise` makes a clean image u of it. Each date's
    ratio to u is flat except where the scene changed, so `denoise` removes its speckle well, and the result is that
    ratio times u. It is cleaner than `multitemporal`, and takes about as long as `denoise` on each date. A single
    date is simply denoised.

    What is small and bright on no more than half of the dates, such as a ship, is left out of the mean, so that it
    leaves no ghost on the others. What is there on most dates can still show on those that lack it.

    Parameters
    ----------
    looks : float
        Equivalent number of looks of one date: 1 for single-look data, about 4.4 for Sentinel-1 IW GRD. Those of the
        mean are always estimated, since dates are seldom independent.

    Returns
    -------
    array
        The despeckled stack, with every date in its place and in the domain of the input.

    References
    ----------
    .. [1] Zhao, W., Deledalle, C.-A., Denis, L., Maître, H., Nicolas, J.-M. and Tupin, F. (2019). Ratio-based
           multitemporal SAR images denoising: RABASAR. IEEE Transactions on Geoscience and Remote Sensing 57(6).

    Examples
    --------
    >>> dates = np.ones((6, 96, 96), np.float32)
    >>> dates[2, 32:64, 32:64] = 10  # a change on one date
    >>> result = nd.rabasar(nd.add_speckle_noise(dates, looks=1, seed=0), looks=1)
    >>> print(result[2, 40:56, 40:56].mean() > 8, result[3, 40:56, 40:56].mean() < 1.3, result[0].std() < 0.2)
    True True True
    """
    date = _plane(image, _fullest)
    if looks is None:
        looks = channel_findings(date, NoiseSpecification.of("speckle"), "sar")[0].model.looks or 1
    findings = channel_findings(date, NoiseSpecification.of(f"speckle, {looks!r} looks"), "sar")
    chosen = {"looks": looks}
    if image.channels == 1:
        whole = denoising(date, findings, Settings())
        return Stencil(whole, whole.halo, chosen=chosen, notes=notes_on_dates(image))
    mean = _plane(image, partial(_lasting_mean_of_window, chosen["looks"]))
    of_mean = denoising(mean, channel_findings(mean, None, "sar"), Settings())
    of_ratio = denoising(_plane(image, _rough_ratio), findings, Settings())
    halo = tuple(reach + REACH for reach in per_axis(of_mean.halo, 2))
    return [
        Stencil(_with_clean_mean, halo, (of_mean, looks, halo), chosen, state=1),
        Stencil(_by_ratios, of_ratio.halo, (of_ratio,)),
    ]


def _plane(image: Image, function: Callable[[np.ndarray], np.ndarray]) -> Image:
    """The sample as an image of one channel, to calibrate `denoise` on."""
    derived = image.of_channels(lambda dates: function(dates)[np.newaxis], 1)
    derived.is_stack = False
    return derived


def _fullest(dates: np.ndarray) -> np.ndarray:
    return dates[np.argmax((dates > 0).sum((1, 2)))]


def _mean(dates: np.ndarray) -> np.ndarray:
    valid = ~np.isnan(dates)
    with np.errstate(invalid="ignore"):
        return dates.sum(0, where=valid) / valid.sum(0, dates.dtype)


def _lasting_mean_of_window(looks: float, dates: np.ndarray) -> np.ndarray:
    return lasting_mean(np.pad(dates, ((0, 0), (REACH, REACH), (REACH, REACH)), "symmetric"), looks)


def _rough_ratio(dates: np.ndarray) -> np.ndarray:
    return _ratio(_fullest(dates), smooth(np.pad(_mean(dates), len(_BOX) // 2, "symmetric"), (_BOX, _BOX), False))


def _ratio(date: np.ndarray, clean: np.ndarray) -> np.ndarray:
    return date / np.where(clean > 0, clean, np.nan)


def _denoised(plane: np.ndarray, tile: Tile, denoise: Stencil) -> np.ndarray:
    complete = not np.isnan(plane).any()
    return denoise(tile._replace(values=plane[np.newaxis], complete=complete)).reshape(
        without_halo(plane, per_axis(denoise.halo, 2)).shape
    )


def _with_clean_mean(tile: Tile, denoise: Stencil, looks: float, halo: tuple[int, ...]) -> np.ndarray:
    clean = _denoised(lasting_mean(tile.values, looks), tile, denoise)
    return np.concatenate([without_halo(tile.values, halo), clean[np.newaxis]])


def _by_ratios(tile: Tile, denoise: Stencil) -> np.ndarray:
    """Where the mean has no signal, a date stays as it is."""
    inside = without_halo(tile.values, per_axis(denoise.halo, 2))
    out, clean = inside[:-1].copy(), inside[-1]
    for date, result in zip(tile.values[:-1], out, strict=True):
        if not np.isnan(result).all():
            np.multiply(_denoised(_ratio(date, tile.values[-1]), tile, denoise), clean, out=result, where=clean > 0)
    return out
