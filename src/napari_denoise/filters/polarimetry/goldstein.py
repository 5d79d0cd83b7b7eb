"""Goldstein's filter of an interferogram's phase."""

from typing import Annotated, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...engine import Complex, Family, Image, Limits, Plan, Stencil, Tile, inline, kernel, operation, span
from ...engine.compiling.arithmetic import decay, logarithm
from ...engine.stencil import without_halo

_SAFE = (1e-9, 1e13)  # magnitudes whose spectra can be squared in float32


@operation(Family.POLARIMETRY, "Goldstein", result="phase")
def goldstein(
    image: Complex,
    coherence: Image | None = None,
    *,
    alpha: Annotated[float, Limits(0, 1)] = 0.5,
    patch: Annotated[int, Limits(4, 256)] = 32,
    smoothing: Annotated[int, Limits(1, 15, odd=True)] = 3,
) -> Plan:
    """Sharpen the fringes of a complex interferogram, so that its phase is easier to unwrap.

    The spectrum of each patch is multiplied by (S / max S)^alpha, where S is its smoothed magnitude. Patches overlap
    by half, and are blended with tent weights. The result has the new phase and the input's magnitude. Missing pixels
    enter as 0.

    Parameters
    ----------
    image : array
        A complex interferogram.
    coherence : array
        A coherence image of the same shape. Each patch then takes 1 minus its mean coherence for `alpha` (Baran), so
        that clean areas are left alone.
    alpha : float
        How strongly it filters: 0 changes nothing, and 1 keeps little but each patch's main fringe.
    patch : int
        Width of a patch in pixels, an even number. Larger removes more noise, and follows curved fringes less well.
    smoothing : int
        Width of the mean over the spectrum's magnitude, in bins. 1 is none, and filters harder.

    Returns
    -------
    array
        The filtered complex interferogram.

    References
    ----------
    .. [1] Goldstein, R. M. and Werner, C. L. (1998). Radar interferogram filtering for geophysical applications.
           Geophysical Research Letters 25(21).
    .. [2] Baran, I., Stewart, M. P., Kampes, B. M., Perski, Z. and Lilly, P. (2003). A modification to the Goldstein
           radar interferogram filter. IEEE Transactions on Geoscience and Remote Sensing 41(9).

    Examples
    --------
    >>> fringes = np.exp(0.5j * np.arange(96)) * np.ones((96, 1))
    >>> noisy = fringes * np.exp(1j * np.random.default_rng(0).normal(0, 0.8, fringes.shape))
    >>> print(np.angle(noisy / fringes).std().round(1), np.angle(nd.goldstein(noisy, alpha=1) / fringes).std() < 0.3)
    0.8 True
    """
    if patch % 2 or smoothing > patch:
        raise ValueError(f"patch must be even and at least as wide as smoothing, not {patch}")
    return Stencil(_fixed if coherence is None else _adaptive, patch - 1, (alpha, patch, smoothing))


def _fixed(tile: Tile, alpha: float, patch: int, smoothing: int) -> np.ndarray:
    return _filtered(tile, np.array(alpha), patch, smoothing)


def _adaptive(tile: Tile, coherence: Tile, alpha: float, patch: int, smoothing: int) -> np.ndarray:
    """A patch with no known coherence takes `alpha`."""
    values, half = _covered(coherence, patch), patch // 2
    if np.fmax.reduce(np.abs(values), None) > 1.01:
        raise ValueError(f"coherence must lie between 0 and 1, and it reaches {np.nanmax(np.abs(values)):g}")

    def per_patch(pixels: np.ndarray) -> np.ndarray:
        quarters = pixels.reshape(len(pixels) // half, half, -1, half).sum((1, 3), float)
        return sliding_window_view(quarters, (2, 2)).sum((2, 3))

    sums, counts = per_patch(np.nan_to_num(values)), per_patch(~np.isnan(values))
    return _filtered(tile, np.where(counts > 0, 1 - sums / np.maximum(counts, 1), alpha).clip(0, 1), patch, smoothing)


def _covered(tile: Tile, patch: int) -> np.ndarray:
    """The part that the patches over this tile cover. They lie on one grid for the whole image."""
    half, halo, index = patch // 2, patch - 1, []
    for origin, length in zip(tile.origin, tile.values.shape, strict=True):
        first, last = origin // half - 1, (origin + length - 2 * halo - 1) // half
        index.append(slice(first * half - origin + halo, last * half + patch - origin + halo))
    return tile.values[tuple(index)]


def _filtered(tile: Tile, alphas: np.ndarray, patch: int, smoothing: int) -> np.ndarray:
    """Patches above each other share their transforms along x, forward and back. The axes are (y, x, patch)."""
    values, half = _covered(tile, patch), patch // 2
    values = values if tile.complete else np.nan_to_num(values)
    if not _SAFE[0] < max(values.view(values.real.dtype).max(), -values.view(values.real.dtype).min()) < _SAFE[1]:
        values = values.astype(np.complex128)
    real = values.real.dtype
    rising = np.arange(half, dtype=real) / real.type(half - 1)
    tent = np.concatenate([rising, rising[::-1]])
    rows, count = len(values) // half - 1, values.shape[1] // half - 1
    alphas = np.broadcast_to(alphas, (rows, count)).astype(real, order="C")

    def along_x(row: int) -> np.ndarray:
        return fft.fft(_cut(values[row * half : (row + 1) * half], patch), axis=1, overwrite_x=True)

    out, upper, pending = np.empty(((rows - 1) * half, (count - 1) * half), values.dtype), along_x(0), None
    sizes = np.empty((2, patch, patch, count), real)
    for row in range(rows):
        lower = along_x(row + 1)
        spectra = fft.fft(np.concatenate([upper, lower]), axis=0, overwrite_x=True)
        _weigh(spectra.view(real), smoothing, alphas[row], sizes)
        patches = fft.ifft(spectra, axis=0, overwrite_x=True)
        if pending is not None:
            _blend_rows(pending.view(real), patches[:half].view(real), tent)
            _blend_columns(fft.ifft(pending, axis=1, overwrite_x=True), tent, out[(row - 1) * half : row * half])
        upper, pending = lower, patches[half:]
    own, (y, x) = without_halo(tile.values, (patch - 1,) * 2), np.mod(tile.origin, half)
    return _with_magnitude(out[y:, x:], own.astype(out.dtype, copy=False))


@kernel
def _cut(rows: np.ndarray, patch: int) -> np.ndarray:
    half = patch // 2
    out = np.empty((len(rows), patch, rows.shape[1] // half - 1), rows.dtype)
    for y in range(len(rows)):
        for x in range(patch):
            for number in range(out.shape[2]):
                out[y, x, number] = rows[y, number * half + x]
    return out


@kernel
def _weigh(spectra: np.ndarray, smoothing: int, alphas: np.ndarray, scratch: np.ndarray) -> None:
    """Multiply each patch by (S / max S)^alpha. Real and imaginary parts take turns along the last axis."""
    real, (sizes, sums), flat = spectra.dtype.type, (scratch[0], scratch[1]), spectra.reshape(-1)
    magnitudes, one = sizes.reshape(-1), np.uint64(1)
    for x in span(len(magnitudes)):
        magnitudes[x] = np.sqrt(flat[x + x] * flat[x + x] + flat[x + x + one] * flat[x + x + one])
    if smoothing > 1:
        _wrapped_sums(sizes.reshape(len(sizes), -1), smoothing, sums.reshape(len(sizes), -1))
        for y in range(len(sizes)):
            _wrapped_sums(sums[y], smoothing, sizes[y])
    # Whole rows of bins at a time, since a row of patches alone is too short for the vector units.
    rows, count = sizes.reshape(len(sizes), -1), len(alphas)
    peaks, powers = rows[0].copy(), np.empty_like(rows[0])
    for row in rows:
        for x in span(len(row)):
            peaks[x] = max(peaks[x], row[x])
    for number in range(count):
        peaks[number::count], powers[number::count] = 1 / max(peaks[number::count].max(), 1e-30), alphas[number]
    for y in range(len(rows)):
        row, parts = rows[y], spectra[y].reshape(-1)
        for x in span(len(row)):
            row[x] = decay(-powers[x] * logarithm(max(row[x] * peaks[x], real(1e-12))))
        for x in span(len(row)):
            parts[x + x] *= row[x]
            parts[x + x + one] *= row[x]


@kernel
def _wrapped_sums(rows: np.ndarray, size: int, out: np.ndarray) -> None:
    for y in range(len(rows)):
        total, own = out[y], rows[y]
        for x in span(len(total)):
            total[x] = own[x]
        for step in range(1, size // 2 + 1):
            before, after = rows[(y - step) % len(rows)], rows[(y + step) % len(rows)]
            for x in span(len(total)):
                total[x] += before[x] + after[x]


@kernel
def _blend_rows(above: np.ndarray, below: np.ndarray, tent: np.ndarray) -> None:
    for y in range(len(above)):
        a, b, falling, rising = above[y].reshape(-1), below[y].reshape(-1), tent[len(above) + y], tent[y]
        for x in span(len(a)):
            a[x] = falling * a[x] + rising * b[x]


@kernel
def _blend_columns(patches: np.ndarray, tent: np.ndarray, out: np.ndarray) -> None:
    half = len(tent) // 2
    for y in range(len(out)):
        for x in range(half):
            left, right, falling, rising = patches[y, half + x], patches[y, x], tent[half + x], tent[x]
            for number in range(len(left) - 1):
                a, b = left[number], right[number + 1]
                out[y, number * half + x] = complex(
                    falling * a.real + rising * b.real, falling * a.imag + rising * b.imag
                )


@kernel
def _with_magnitude(filtered: np.ndarray, own: np.ndarray) -> np.ndarray:
    out = np.empty(own.shape, own.dtype)
    for y in range(len(own)):
        for x in span(own.shape[1]):
            new, size = filtered[y, x], _magnitude(filtered[y, x])
            ratio = _magnitude(own[y, x]) / size
            out[y, x] = complex(new.real * ratio, new.imag * ratio) if size > 0 else own[y, x]
    return out


@inline
def _magnitude(value: Any) -> Any:
    """`abs` would stop vectorisation."""
    return np.sqrt(value.real * value.real + value.imag * value.imag)
