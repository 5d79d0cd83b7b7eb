"""Places labels so that those which often touch lie close together, and cuts them into classes there."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from scipy import sparse

from ...engine import Family, Help, Image, Limits, Plan, Stencil, Tile, operation
from ...kernels.labels.affinity import sample_adjacency
from ...kernels.labels.bins import Levels, fit_bins
from ..adjacency.counting import counts_of_values

Labelled = Annotated[
    bool,
    Help(
        "The image already holds labels, of any number and in any order: use them instead of quantizing. It is read "
        "whole once before any of the result is ready. Give a background label as nodata."
    ),
]
Labeller = Callable[[np.ndarray], np.ndarray]
"""Gives each pixel of (channel, y, x) its row of the adjacency matrix, counted from 1."""

_MOST_DENSE = 1024  # labels
_STARTS = 8  # of k-means, since one may end in a poor local minimum
_MOST_STEPS = 100  # of one start, which usually settles far sooner
_CLEAR = 0.6  # a coordinate whose sign is no matter of rounding; with a deviation of 1, some label has one
_TOLERANCE = 1e-9  # of the eigenvalues, and the shift that keeps I − A from being singular


@operation(Family.CORRELATION, "Spectral embedding", result="map", channels="vector")
def spectral_embedding(
    image: Image, *, components: Annotated[int, Limits(1, 64)] = 3, levels: Levels = 160, labelled: Labelled = False
) -> Plan:
    """Paint each pixel with coordinates in which values that often touch lie close together.

    With A the adjacency matrix of the image's labels and D the diagonal of its row sums, the coordinates are the
    solutions of (D − A)v = λDv that follow the constant one. They depend only on which labels touch: from shuffled
    grey levels, the first one recovers the picture. Each has a mean near 0 and a deviation near 1 over the image,
    and the lowest label that is clearly off 0 is negative. They lie on the channel axis, or on a new last axis.

    Parameters
    ----------
    components : int
        How many coordinates to give; three make false colour. Later ones draw finer distinctions, and are 0 once
        the labels run out.
    levels : int
        The most labels to quantize the image into. More follow the values more closely.

    Returns
    -------
    array
        Each pixel's coordinates, along the channel axis or, if there is none, along a new last axis.

    References
    ----------
    .. [1] Estrada Chávez, C. D. (2012). MSc thesis, CIMAT.
    .. [2] Belkin, M. and Niyogi, P. (2003). Laplacian eigenmaps for dimensionality reduction and data
           representation. Neural Computation 15(6). doi:10.1162/089976603321780317

    Examples
    --------
    >>> bands = np.tile(np.float32([3, 0, 5, 1, 4, 2]).repeat(4), (8, 1))  # labels in no order
    >>> first = nd.spectral_embedding(bands, components=1, labelled=True)[0, ::4, 0]
    >>> print(first.argsort())  # the coordinate puts the bands in the order in which they touch
    [0 1 2 3 4 5]
    """
    label, adjacency = _graph(image, levels, labelled)
    table = np.pad(_embed(adjacency, components).T, [(0, 0), (1, 0)])
    return Stencil(_paint, 0, (label, table), channels=components)


@operation(Family.SEGMENTATION, "Spectral classes", result="labels", channels="vector")
def spectral_segmentation(
    image: Image, *, classes: Annotated[int, Limits(2, 64)] = 4, levels: Levels = 160, labelled: Labelled = False
) -> Plan:
    """Sort the values or colours into classes that touch each other as little as possible.

    This is a normalised cut of the adjacency matrix: k-means groups the labels by their `spectral_embedding`.
    A class may hold many separate regions, and unlike values too, if they mingle as in a texture. Classes are
    numbered from 1 in the order of their darkest, or lowest, labels; missing pixels are 0. The result is the same
    on every run. Filter a noisy image first.

    Parameters
    ----------
    classes : int
        The most classes to make. More draw finer distinctions.
    levels : int
        The most labels to quantize the image into. More place the borders between classes more finely.

    Returns
    -------
    array
        A class from 1 for each pixel, with 0 at missing pixels and no channel axis.

    References
    ----------
    .. [1] Shi, J. and Malik, J. (2000). Normalized cuts and image segmentation. IEEE Transactions on Pattern
           Analysis and Machine Intelligence 22(8).
    .. [2] Estrada Chávez, C. D. (2012). MSc thesis, CIMAT.

    Examples
    --------
    >>> image = np.tile(np.float32([0, 200, 0, 200, 100, 100, 100, 100]), (8, 1))
    >>> image[1::2, :4] = 200 - image[1::2, :4]  # a chequered half beside a plain one
    >>> print(nd.spectral_segmentation(image, classes=2)[0])
    [1 1 1 1 2 2 2 2]
    """
    label, adjacency = _graph(image, levels, labelled)
    groups = _k_means(_embed(adjacency, classes - 1), np.maximum(adjacency.sum(axis=1), 1), classes)
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    table = np.append(0, firsts.argsort().argsort()[places] + 1).astype(np.uint8)
    return Stencil(_paint, 0, (label, table), dtype=np.uint8, channels=0)


def _graph(image: Image, levels: int, labelled: bool) -> tuple[Labeller, sparse.csr_array]:
    if not labelled:
        bins = fit_bins(image.windows, levels)
        return bins.label, sparse.csr_array(sample_adjacency(image.windows, bins))
    if image.channels > 1:
        raise ValueError(f"labelled=True needs an image of one channel, not {image.channels}")
    ids, counts = counts_of_values(image)
    return partial(_place, ids.astype(float)), counts


def _place(ids: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted(ids, values[0], side="right")


def _paint(tile: Tile, label: Labeller, table: np.ndarray) -> np.ndarray:
    return table.take(label(tile.values), axis=-1)


def _embed(adjacency: sparse.csr_array, components: int) -> np.ndarray:
    """(label, component). A label with no neighbour lies at the origin."""
    degrees = adjacency.sum(axis=1)
    points, linked = np.zeros((len(degrees), components)), np.flatnonzero(degrees)
    count = min(components, len(linked) - 1)
    if count > 0:
        constant = np.sqrt(degrees[linked] / degrees.sum())
        scale = sparse.diags_array(degrees[linked] ** -0.5)
        vectors = _leading(scale @ adjacency[linked][:, linked] @ scale, constant, count) / constant[:, np.newaxis]
        clear = np.argmax(np.abs(vectors) > _CLEAR, axis=0)
        points[linked, :count] = vectors * -np.sign(vectors[clear, np.arange(count)])
    return points


def _leading(matrix: sparse.csr_array, constant: np.ndarray, count: int) -> np.ndarray:
    """The eigenvectors of D^-½ A D^-½ with the greatest eigenvalues, other than `constant`.

    That one is taken out beforehand: where the graph falls into parts, it shares its eigenvalue with others.
    """
    size = len(constant)
    if size <= _MOST_DENSE:
        return np.linalg.eigh(matrix.toarray() - 3 * np.outer(constant, constant))[1][:, ::-1][:, :count]

    from scipy.sparse.linalg import LinearOperator, eigsh, splu

    identity = sparse.eye_array(size)
    # A map of regions is planar, with under six neighbours to a label. Its leading eigenvalues crowd together and
    # only the inverse parts them. A denser graph does not need that, and its factors would fill the memory.
    step: Any = (identity + matrix).dot
    if matrix.nnz <= 7 * size:
        step = splu(((1 + _TOLERANCE) * identity - matrix).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def without_constant(vector: np.ndarray) -> np.ndarray:
        return vector - constant * (constant @ vector)

    operator = LinearOperator(matrix.shape, lambda v: without_constant(step(without_constant(v))), dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    return eigsh(operator, count, which="LA", v0=start, tol=_TOLERANCE)[1][:, ::-1]


def _k_means(points: np.ndarray, weights: np.ndarray, classes: int) -> np.ndarray:
    """Each point's group in the best of a few runs of Lloyd's algorithm, from fixed k-means++ starts.

    SciPy's k-means takes no weights.
    """
    if len(points) <= classes:
        return np.arange(len(points))
    rng = np.random.default_rng(0)
    runs = [_lloyd(points, weights, _spread_centres(points, weights, classes, rng)) for _ in range(_STARTS)]
    return min(runs, key=lambda run: run[0])[1]


def _spread_centres(points: np.ndarray, weights: np.ndarray, classes: int, rng: np.random.Generator) -> np.ndarray:
    centres: list[np.ndarray] = []
    odds, nearest = weights, np.full(len(points), np.inf)
    while len(centres) < classes and odds.any():
        centres.append(points[rng.choice(len(points), p=odds / odds.sum())])
        nearest = np.minimum(nearest, np.square(points - centres[-1]).sum(axis=1))
        odds = weights * nearest
    return np.array(centres)


def _lloyd(points: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> tuple[float, np.ndarray]:
    """The weighted squared error, and the groups."""
    groups = np.full(len(points), -1)
    for _ in range(_MOST_STEPS):
        nearest = np.argmin(np.square(centres).sum(axis=1) - 2 * points @ centres.T, axis=1)
        if (nearest == groups).all():
            break
        groups = np.unique(nearest, return_inverse=True)[1]
        sums = np.stack([np.bincount(groups, weights * column) for column in points.T], axis=1)
        centres = sums / np.bincount(groups, weights)[:, np.newaxis]
    return float(weights @ np.square(points - centres[groups]).sum(axis=1)), groups
