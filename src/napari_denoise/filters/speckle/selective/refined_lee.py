"""Lee's speckle filter over the half of the window that lies on the pixel's side of an edge."""

from typing import Annotated, Any

from ....engine import Domain, Family, Image, Looks, Off, Plan, operation
from ....engine.compiling.arithmetic import Masked
from ....engine.compiling.lanes import load
from ....engine.streaming import Windows
from ....kernels.speckle.half_windows import SIZE, half_window, measure_blocks
from ....kernels.speckle.mmse import mmse
from ....kernels.speckle.windows import centre_of, each_window, windowed


@operation(Family.SPECKLE, "Refined Lee")
def refined_lee(image: Image, *, looks: Annotated[Looks, Off("local")] = None, domain: Domain = "intensity") -> Plan:
    """Smooth speckle right up to edges, using only the half of a 7×7 window on the pixel's side.

    Gradient masks over the means of nine 3×3 blocks give one of four edge directions, and the side whose block is
    nearer the centre block is kept. The result is Kuan's estimate over those 28 pixels. Edges stay sharp, and flat
    areas get a faint patchy texture. It darkens a flat 4-look field by 0.4%.

    Parameters
    ----------
    looks : float
        Equivalent number of looks of the speckle. Fewer looks smooth more. Left unset, each window takes the
        mean v/m² of its five flattest blocks, which follows speckle that varies and smooths less than the true
        number does.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lee, J.-S. (1981). Refined filtering of image noise using local statistics. Computer Graphics and Image
           Processing 15(4). doi:10.1016/S0146-664X(81)80018-4

    Examples
    --------
    >>> scene = np.ones((64, 64), np.float32)
    >>> scene[:, 32:] = 10
    >>> result = nd.refined_lee(nd.add_speckle_noise(scene, looks=16, seed=0), looks=16)
    >>> print(np.median(result[:, 30:34], axis=0).round(), result[:, 40:].std() < 1)
    [ 1.  1. 10. 10.] True
    """
    return windowed(_refined_lee, SIZE, 1 / looks if looks else 0.0)


@each_window(measure_blocks)
def _refined_lee(windows: Windows, masked: Masked, y: int, x: int, known_speckle: float) -> Any:
    z = load(windows.values, centre_of(windows, y, x))
    _, _, _, m, v, speckle = half_window(windows, masked, y, x, known_speckle)
    return mmse(z, m, v, speckle)
