"""A decoding plugin for pydicom, which needs further packages for the compressions that imagecodecs has."""

import functools
from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_LS = (uid.JPEGLSLossless, uid.JPEGLSNearLossless)
_JPEG_2000 = (uid.JPEG2000Lossless, uid.JPEG2000, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K)


@functools.cache
def register() -> None:
    for syntax in (*_JPEG, *_JPEG_LS, *_JPEG_2000):
        if "napari-denoise" not in get_decoder(syntax).available_plugins:
            get_decoder(syntax).add_plugin("napari-denoise", (__name__, decode.__name__))


def is_available(syntax: str) -> bool:
    return syntax in (*_JPEG, *_JPEG_LS, *_JPEG_2000)


def decode(content: bytes, runner: Any) -> bytes:
    """Colours stay as they are stored, for pydicom to convert."""
    if runner.transfer_syntax in _JPEG_LS:
        values = imagecodecs.jpegls_decode(content)
    elif runner.transfer_syntax in _JPEG_2000:
        values = imagecodecs.jpeg2k_decode(content, planar=False)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # undoing these is part of decoding
            runner.set_option("photometric_interpretation", "RGB")
    else:
        space = (
            None if runner.samples_per_pixel == 1 else "YCbCr" if "YBR" in runner.photometric_interpretation else "RGB"
        )
        values = imagecodecs.jpeg8_decode(content, colorspace=space, outcolorspace=space)
    if runner.pixel_representation and runner.transfer_syntax not in _JPEG_2000:  # the others know no sign
        spare = max(0, 8 * values.itemsize - runner.bits_stored)
        values = (values << spare).view(f"i{values.itemsize}") >> spare
    runner.set_option("planar_configuration", 0)
    return np.asarray(values).astype(runner.pixel_dtype).tobytes()
