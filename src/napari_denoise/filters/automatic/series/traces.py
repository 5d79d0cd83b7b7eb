"""Smooths the traces of a movie's components where they are steady, and leaves their steps sharp."""

import numpy as np

_OCTAVES = 4
_PILOT_THRESHOLD = 3.0  # deviations of the noise
_SHARE = 0.9  # of the filter's change that is made, so that no event, however faint, is wiped out


def denoised_traces(traces: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Filter (trace, frame) by Wiener's rule on undecimated Haar coefficients, piloted by a hard threshold."""
    reach = 2**_OCTAVES
    smooth, details = _analysed(np.pad(traces, [(0, 0), (reach, reach)], "symmetric"))
    variances = 0.5 ** np.arange(1, _OCTAVES + 1).reshape(-1, 1, 1) * deviations[:, np.newaxis] ** 2
    _, pilot = _analysed(_synthesised(smooth, details * (details**2 > _PILOT_THRESHOLD**2 * variances)))
    gains = pilot**2 / np.maximum(pilot**2 + variances, np.finfo(np.float32).tiny)
    filtered = _synthesised(smooth, details * gains)[:, reach:-reach]
    return traces + _SHARE * (filtered - traces)


def _analysed(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    details = []
    for octave in range(_OCTAVES):
        later = np.roll(traces, -(2**octave), 1)
        details.append((traces - later) / 2)
        traces = (traces + later) / 2
    return traces, np.stack(details)


def _synthesised(smooth: np.ndarray, details: np.ndarray) -> np.ndarray:
    for octave in reversed(range(_OCTAVES)):
        smooth = (smooth + details[octave] + np.roll(smooth - details[octave], 2**octave, 1)) / 2
    return smooth
