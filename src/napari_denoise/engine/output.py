"""How a result is stored in another SAR domain than that of its input."""

import numpy as np

from .image import Image
from .prepare import Encoding

_FAINTEST = 1e-4  # of the median


def faintest_intensity(image: Image) -> float:
    """Return the intensity that stands in, in decibels, for one that is not positive. It is 0 if none is positive."""
    values = image.values()
    return _FAINTEST * float(np.median(values[values > 0])) if (values > 0).any() else 0


def output_encoding(domain: str | None, image: Image, phase: bool) -> Encoding | None:
    """`domain` is the option `output_domain`, and `phase` says whether the result is complex."""
    if domain is None:
        return None
    if phase or "off-diagonal" in image.kinds:
        raise ValueError("output_domain does not apply to a complex result or to a matrix")
    if image.domain is None:
        raise ValueError("output_domain needs the domain too")
    return Encoding(domain=domain, least=faintest_intensity(image) if domain == "db" else 0)
