"""A table with a row for each region of a label image."""

from typing import Annotated, Any

import numpy as np

from ...engine import Family, Image, Labels, Off, Parser, operation
from ...engine.kinds import DOMAINS
from ...noise.estimate.estimate import Modality
from .counting import Connectivity, between_labels
from .geometry import Geometry, PixelSize
from .neighbours import Radius, neighbour_counts
from .shapes import axis_lengths, perimeters
from .sums import MeasuredDomain, region_sums

Table = dict[str, np.ndarray]


def _names(value: Any) -> tuple[str, ...]:
    names = tuple(name.strip() for name in value.split(",")) if isinstance(value, str) else tuple(value)
    if len(names) < 2 or len(set(names)) < len(names) or not all(name and isinstance(name, str) for name in names):
        raise ValueError("it takes two or more, which all differ")
    return names


@operation(Family.MEASUREMENT, "Region table", result="measure", volumes=True)
def region_table(
    labels: Labels,
    image: Image | None = None,
    *,
    background: Annotated[int | None, Off()] = 0,
    connectivity: Connectivity = 4,
    radius: Radius = None,
    pixel_size: PixelSize = None,
    channel_names: Annotated[tuple[str, ...] | None, Parser(_names, "names between commas"), Off("auto")] = None,
    domain: MeasuredDomain = None,
    modality: Modality = None,
) -> Table:
    """Measure each region: its size, its shape, its place, the values of each channel, and its neighbours.

    A label has a row for each plane that it lies in, or with `volumetric` for each volume, so a movie gives a row at
    each time. The figures are exact for an image of any size. Missing pixels of the image count towards the area, and
    not towards its values. On a map, sizes are those on the ground.

    Parameters
    ----------
    labels : array
        Whole numbers, from any segmentation. They may lack any axes of the image but y and x.
    image : array
        The image under the labels. With it, `axes`, `channel_axis` and `nodata` are those of the image.
    background : int
        A label that has no row and is nobody's neighbour.
    radius : float
        Count the regions up to this many pixels away as neighbours, for objects that do not touch. Where the
        sides of a voxel differ, these are pixels of the shortest.
    channel_names : tuple
        For the headings. A file gives its own; without either, the channels are numbered from 0.

    Returns
    -------
    dict
        A NumPy array for each column, ready for `write_table` or `pandas.DataFrame`. The columns are `label`; in a
        stack, `plane`, the index along each named axis such as `t`, and `time`, `time_unit` and `date` where they are
        known; `pixels`; `area` or `volume`, and its `unit`; `centroid_y` and `centroid_x` in the file's coordinates,
        and `row` and `column` in pixels, with `centroid_z` and `slice` in a volume; `mean` and `deviation`, over N;
        `values`, which says "linear intensity" for SAR; `neighbours`; `sum`, `minimum` and `maximum`; `major_axis`,
        `minor_axis` and, in a plane, `perimeter`, as scikit-image defines them; `touches_edge`; and for SAR
        `decibels`, which is the mean intensity in dB. Where there are several channels, the columns of values end in
        their names.

    References
    ----------
    .. [1] Chan, T. F., Golub, G. H. and LeVeque, R. J. (1983). Algorithms for computing the sample variance. The
           American Statistician 37(3). doi:10.1080/00031305.1983.10483115

    Examples
    --------
    >>> labels = np.array([[1, 1, 2, 5], [1, 1, 2, 5]])
    >>> table = nd.region_table(labels, 10.0 * labels, pixel_size="10 m")
    >>> print(table["area"], table["unit"][0], table["mean"], table["neighbours"])
    [400. 200. 200.] m² [10. 20. 50.] [1 2 1]
    """
    count = image.channels if image else 0
    if image and channel_names and len(channel_names) != count:
        raise ValueError(f"channel_names must have a name for each of {count} channels, not {len(channel_names)}")
    geometry = pixel_size or Geometry(labels.spacing)
    labels = labels.over(image) if image else labels
    sums = region_sums(labels, image, background, modality, by_plane=True, geometry=geometry)

    table = {"label": sums.ids}
    if labels.planes:
        table["plane"] = sums.planes
    table["pixels"] = sums.pixels
    table["area" if labels.ndim == 2 else "volume"] = sums.sizes
    table["unit"] = np.full(len(sums.ids), geometry.unit_to(labels.ndim))
    for names, points in (
        (("centroid_z", "centroid_y", "centroid_x"), geometry.coordinates(sums.centres)),
        (("slice", "row", "column"), sums.centres),
    ):
        table |= dict(zip(names[-labels.ndim :], points.T, strict=True))
    endings = [f"_{name}" * (count > 1) for name in channel_names or range(count)]
    later = {}  # Programs may count on the places of the columns up to `neighbours`.
    for ending, (own, least, greatest) in zip(endings, sums.channels, strict=False):
        counts = np.where(own.counts > 0, own.counts, np.nan)
        table |= {f"mean{ending}": own.means, f"deviation{ending}": np.sqrt(own.squares / counts)}
        later[f"sum{ending}"] = np.where(own.counts > 0, own.sums, np.nan)
        later |= {f"minimum{ending}": least, f"maximum{ending}": greatest}
    if sums.is_sar:
        table["values"] = np.full(len(sums.ids), "linear intensity")
    neighbours = between_labels(neighbour_counts(labels, connectivity, radius, background, by_plane=True)[1])
    table |= {"neighbours": np.diff(neighbours.indptr).astype(np.int64)} | later
    vectors = geometry.vectors(sums.centres)
    table["major_axis"], table["minor_axis"] = axis_lengths(sums.spreads, vectors)
    if labels.ndim == 2:
        table["perimeter"] = perimeters(labels, background, vectors)
    table["touches_edge"] = sums.touch_edge(labels.extent)
    for ending, means, kind in zip(endings, sums.means, image.kinds, strict=True) if image and sums.is_sar else ():
        if kind in ("same", *DOMAINS):
            table[f"decibels{ending}"] = 10 * np.log10(np.where(means > 0, means, np.nan))
    return table
