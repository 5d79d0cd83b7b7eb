"""Nuclei, cells and spots, each with a label of its own."""

from dataclasses import replace
from typing import Annotated, Literal

from ....engine import Family, Image, Limits, Off, Plan, operation
from ....engine.image import remembered
from ....notes import Note
from ..pieces import painted
from .method import Shown, Survey
from .network.outlining import SMALLEST, radius_in_sections, survey_planes
from .spots.finding import survey_spots
from .volumes.splitting import survey_volumes

Kind = Literal["nuclei", "stained", "membranes", "spots"]
_NONE_FOUND = (
    Note("no bright nuclei were found")
    .remedied("if they are dark in a stained section", "kind", "stained")
    .remedied("for points of light", "kind", "spots")
)


@operation(Family.SEGMENTATION, "Objects", result="labels", channels="vector", volumes=True, leads=True)
def segment_objects(
    image: Image,
    *,
    kind: Kind = "nuclei",
    sensitivity: Annotated[float, Limits(0, 1)] = 0.5,
    radius: Annotated[float | None, Limits(1, 200)] = None,
    dark: bool = False,
    channel: Annotated[int | None, Limits(0), Off("mean")] = None,
) -> Plan:
    """Label nuclei, whole cells or spots, and part those that touch.

    In a plane, a small network outlines nuclei and cells of 3 to 60 pixels in radius, also side by side. It is not
    misled by a grainy stain, uneven light, hot pixels or a very bright neighbour, and an empty field gives no object.
    Spots, and objects in a volume, must stand out from the noise, which is measured. Each frame of a movie has its own
    objects. The whole image is read before any result is ready.

    Parameters
    ----------
    kind : str
        What the image shows. "nuclei" are bright on a dark background, as in fluorescence. "stained" nuclei are dark in
        a section under white light, in colour or grey. "membranes" gives whole cells from their bright walls, in
        planes only. "spots" are points of light a few pixels wide.
    sensitivity : float
        Raise it to keep fainter objects and to part more of those that touch. Lower it if debris is counted or objects
        are cut up.
    radius : float
        The radius of a usual object, in pixels of the finest axis. Objects that are far smaller or larger need more
        evidence. Give it if the estimate is wrong. In a plane, nuclei of radius 3 or less are sought as spots.
    dark : bool
        Look for dark objects or walls on a bright background. Stained nuclei are always dark.
    channel : int
        The channel that shows the objects, counted from 0. Without it, the mean of all channels is used, and for
        "stained" also the colour of red, green and blue ones.

    Returns
    -------
    array
        A label for each object, from 1 in the reading order of their first pixels, with 0 for the background and
        missing pixels, and no channel axis. In a stack, the numbers go on from plane to plane.

    References
    ----------
    .. [1] Naylor, P., Laé, M., Reyal, F. and Walter, T. (2019). Segmentation of nuclei in histopathology images by deep
           regression of the distance map. IEEE Transactions on Medical Imaging 38(2). doi:10.1109/TMI.2018.2865709
    .. [2] Caicedo, J. C. and others (2019). Nucleus segmentation across imaging experiments: the 2018 Data Science
           Bowl. Nature Methods 16. doi:10.1038/s41592-019-0612-7
    .. [3] Lindeberg, T. (1998). Feature detection with automatic scale selection. International Journal of Computer
           Vision 30(2). doi:10.1023/A:1008045108935
    .. [4] Malpica, N. and others (1997). Applying watershed algorithms to the segmentation of clustered nuclei.
           Cytometry 28(4).

    Examples
    --------
    >>> y, x = np.indices((64, 96))
    >>> pair = 100.0 * ((np.hypot(y - 32, x - 38) < 11) | (np.hypot(y - 32, x - 58) < 11))
    >>> nuclei = nd.segment_objects(nd.add_gaussian_noise(pair + x, sigma=10, seed=0))
    >>> print(nuclei.max(), nuclei[32, 38] != nuclei[32, 58])
    2 True
    """
    if channel is not None and channel >= image.channels:
        raise ValueError(
            f"channel must be less than {image.channels}, the number of channels along channel_axis, not {channel}"
        )
    if kind == "membranes" and image.ndim == 3:
        raise ValueError('kind="membranes" outlines cells in planes, not in a volume: leave volumetric off')
    survey = _survey(image, kind, Shown(channel, -1 if dark or kind == "stained" else 1), radius)
    found = {plane: (each.mosaic, survey.objects(each, sensitivity)) for plane, each in survey.landscapes.items()}
    is_in_vain = kind == "nuclei" and not dark and all((objects < 0).all() for _, objects in found.values())
    return replace(painted(found, {"radius": survey.radius}), notes=survey.notes + (_NONE_FOUND,) * is_in_vain)


@remembered  # The sensitivity only chooses among what was found.
def _survey(image: Image, kind: Kind, shown: Shown, radius: float | None) -> Survey:
    if kind == "spots":
        return survey_spots(image, shown, radius)
    if image.ndim == 3:
        return survey_volumes(image, shown, radius or radius_in_sections(image, kind, shown))
    if kind == "nuclei" and radius is not None and radius < SMALLEST:  # Objects that small have no shape to go by.
        return survey_spots(image, shown, radius)
    return survey_planes(image, kind, shown, radius)
