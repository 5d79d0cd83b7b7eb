"""The adjacency matrix of a label image: how often each label lies next to each other."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy import sparse

from ...engine import Family, Image, Labels, Off, operation
from ...noise.estimate.estimate import Modality
from .counting import Connectivity, between_labels, pair_counts
from .geometry import Geometry, PixelSize
from .neighbours import Radius, neighbour_counts
from .sums import MeasuredDomain, RegionSums, region_sums


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Which labels touch, and how much. Row and column k of each matrix stand for the label ``ids[k]``.

    Attributes
    ----------
    ids : np.ndarray
        The labels that occur, in rising order, without the background.
    counts : sparse.csr_array
        For each two labels, the number of ordered pairs of neighbouring pixels that carry them. It is symmetric.
    contrast : sparse.csr_array or None
        For each two neighbours, the distance between their means in the image, over all its channels. It is None
        without an image.
    in_decibels : bool
        Whether the contrast is in decibels, as it is for SAR, and not in the image's units.
    unit : str
        The unit of `length`.
    """

    ids: np.ndarray
    counts: sparse.csr_array
    contrast: sparse.csr_array | None = None
    in_decibels: bool = False
    unit: str = "pixel"
    _borders: tuple[sparse.csr_array, float] | None = field(default=None, repr=False)

    @cached_property
    def length(self) -> sparse.csr_array:
        """The length of the border between each two regions, along the sides of the pixels; in a volume, its area."""
        borders, side = self._borders or (self.counts, 1.0)  # mostly the counts, which need no copy until now
        return between_labels(borders) * side

    @cached_property
    def transition(self) -> sparse.csr_array:
        """Each row of `counts` divided by its sum. The row of a label with no neighbour is all zero."""
        counts = self.counts
        shares = counts.data / np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
        return sparse.csr_array((shares, counts.indices.copy(), counts.indptr.copy()), shape=counts.shape)


@operation(Family.MEASUREMENT, "Adjacency matrix", result="measure", volumes=True)
def adjacency_matrix(
    labels: Labels,
    image: Image | None = None,
    *,
    connectivity: Connectivity = 4,
    radius: Radius = None,
    background: Annotated[int | None, Off()] = None,
    pixel_size: PixelSize = None,
    domain: MeasuredDomain = None,
    modality: Modality = None,
) -> Adjacency:
    """Count, for each two labels, the ordered pairs of neighbouring pixels that carry them.

    Off the diagonal this is the border between two regions in pixels; on it, each pair within a region
    counts twice. The counts are exact for an image of any size, and summed over the planes of the labels.
    Missing pixels belong to no pair.

    Noise that strikes each pixel independently blurs the matrix: if N[i, j] is the chance that label i turns into
    label j, the expected matrix of the noisy image is Nᵀ A N.

    Parameters
    ----------
    labels : array
        Whole numbers of any size, from a segmentation or from `quantize`.
    image : array
        The image under the labels, for the contrast. With it, `axes`, `channel_axis` and `nodata` are its.
    radius : float
        Count all pairs up to this many pixels apart instead, each weighted by a Gaussian of its distance
        with a standard deviation of half the radius. Larger links regions across gaps, and takes longer.
    background : int
        A label to leave out, usually 0. A label 0 that covers only missing pixels of the image is left out anyway.

    Returns
    -------
    Adjacency
        The labels as `ids`, the symmetric sparse matrix `counts`, and `transition`, whose rows sum to 1, or to 0 for
        a label with no neighbour; the `length` of each border, and with an image the `contrast` across it.

    References
    ----------
    .. [1] Estrada Chávez, C. D. (2012). MSc thesis, CIMAT.
    .. [2] Haralick, R. M., Shanmugam, K. and Dinstein, I. (1973). Textural features for image classification. IEEE
           Transactions on Systems, Man, and Cybernetics 3(6). doi:10.1109/TSMC.1973.4309314

    Examples
    --------
    >>> labels = np.array([[1, 1, 2, 5], [1, 1, 2, 5]])
    >>> adjacency = nd.adjacency_matrix(labels)
    >>> print(adjacency.ids)
    [1 2 5]
    >>> print(adjacency.counts.toarray())
    [[8 2 0]
     [2 2 2]
     [0 2 2]]
    """
    geometry = pixel_size or Geometry(labels.spacing)
    sums = region_sums(labels, image, background, modality) if image or not geometry.is_even else None
    if image and sums and background is None and np.isnan(sums.means[:, sums.ids == 0]).all(0).any():
        background, sums = 0, region_sums(labels, image, 0, modality)
    ids, counts = neighbour_counts(labels, connectivity, radius, background)
    sides, contrast = geometry.even_side(labels.ndim), None
    borders = counts if sides and radius is None and connectivity in (4, 6) else None
    if borders is None:
        borders, sides = _lengths(labels, background, geometry, sums), 1.0
    if image and sums:
        means, pairs = sums.means, between_labels(counts).tocoo()
        with np.errstate(divide="ignore", invalid="ignore"):
            means = 10 * np.log10(means) if sums.is_sar else means
            distances = np.sqrt(sum((own[pairs.row] - own[pairs.col]) ** 2 for own in means))
        contrast = sparse.csr_array((distances, pairs.coords), shape=pairs.shape)
    return Adjacency(
        ids, counts, contrast, bool(sums and sums.is_sar), geometry.unit_to(labels.ndim - 1), (borders, sides or 1.0)
    )


def _lengths(labels: Labels, background: int | None, geometry: Geometry, sums: RegionSums | None) -> sparse.csr_array:
    """Measure borders where the sides of a pixel differ. If they vary, those between the two centres count."""
    parts = []
    for axis, offset in enumerate(np.eye(labels.ndim, dtype=np.int64)):
        pairs = between_labels(pair_counts(labels, offset[np.newaxis], background)[1]).tocoo()
        sides = geometry.sides(sums.centres if sums else np.zeros((1, labels.ndim)))[:, axis]
        sizes = (sides[pairs.row] + sides[pairs.col]) / 2 if len(sides) > 1 else sides
        parts.append(sparse.csr_array((pairs.data * sizes, pairs.coords), shape=pairs.shape))
    return sum(parts[1:], parts[0])
