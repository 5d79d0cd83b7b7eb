"""The noise level that an operation's defaults follow."""

import numpy as np

from ..engine import Image


def noise_sigma(image: Image) -> float:
    """The standard deviation of the noise, taken as additive and pooled over joint channels; 0 if none shows."""
    details = [(w[..., 1:, 1:] - w[..., 1:, :-1] - w[..., :-1, 1:] + w[..., :-1, :-1]).ravel() for w in image.windows]
    detail = np.abs(np.concatenate(details or [np.empty(0)]))
    detail = detail[~np.isnan(detail)]
    return float(np.median(detail)) / 0.6745 / 2 if detail.size else 0.0


def speckle_looks(image: Image) -> float:
    """The equivalent number of looks of an image of linear intensity."""
    from scipy.special import polygamma

    sigma = noise_sigma(image.mapped(lambda w: np.log(np.where(w > 0, w, np.nan))))
    looks = np.geomspace(1e4, 0.3, 2000)
    return float(np.interp(sigma**2, polygamma(1, looks), looks))
