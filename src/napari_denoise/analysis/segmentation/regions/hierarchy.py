"""The nested regions of an image: merged within each block up to the finest scale, and from there as one graph."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....engine import kernel
from ....engine.tiling.progress import phase, report
from ....kernels.labels.components import root
from ..pieces import Mosaic, Patch, Pieces
from .merging import COST, LENGTH, LONGEST, PIXELS, SQUARES, STEPS, SUMS, WEIGHT, Graph, choices, contracted

FINEST = 1 / 32
"""The scale up to which blocks merge by themselves. It leaves the graph of the whole image a tenth of the basins."""
_EARLY_ROUNDS = 12  # before the round of that scale


def _scales() -> Iterator[float]:
    """Of the rounds. They double in two."""
    return (FINEST * 2 ** (number / 2) for number in itertools.count(-_EARLY_ROUNDS))


def graph_of_block(
    patch: Patch, features: np.ndarray, weights: np.ndarray, sides: np.ndarray, limit: float
) -> tuple[Pieces, Graph]:
    """A block's basins, merged up to the finest scale, but for those on a seam. `limit` is the cost at scale 1."""
    pairs, axes = patch.crossings()
    graph = _graph(patch.labels, patch.basins, patch.core, features, weights, pairs, axes, sides)
    groups = np.arange(patch.basins, dtype=np.int32)
    graph, shared = contracted(graph, groups, patch.basins), patch.seam().labels - 1
    for scale in itertools.islice(_scales(), _EARLY_ROUNDS + 1):
        frozen = np.zeros(len(graph.regions), bool)
        frozen[groups[shared]] = True
        further, count, _ = choices(graph, scale * limit, frozen)
        graph, groups = contracted(graph, further, count), further[groups]
    return patch.merged(groups).kept(), Graph(graph.regions, graph.ends[:, :2].copy(), graph.borders[:, :2].copy())


@kernel
def _graph(
    labels: np.ndarray,
    count: int,
    core: np.ndarray,
    features: np.ndarray,
    weights: np.ndarray,
    pairs: np.ndarray,
    axes: np.ndarray,
    sides: np.ndarray,
) -> Graph:
    """With a border for each pair of pixels."""
    regions = np.zeros((count + 1, SUMS + len(features)))
    for z in range(core[0]):
        for y in range(core[1]):
            for x in range(core[2]):
                label, weight = labels[z, y, x], np.float64(weights[z, y, x])
                regions[label, PIXELS] += 1
                regions[label, WEIGHT] += weight
                for channel in range(len(features)):
                    value = features[channel, z, y, x]
                    regions[label, SUMS + channel] += weight * value
                    regions[label, SQUARES] += weight * value * value

    ends, borders = np.empty((len(pairs), 4), np.int32), np.empty((len(pairs), 4), np.float32)
    flat, values = labels.ravel(), features.reshape(len(features), -1)
    for edge in range(len(pairs)):
        a, b, squares = pairs[edge, 0], pairs[edge, 1], np.float32(0)
        for channel in range(len(values)):
            squares += (values[channel, a] - values[channel, b]) ** 2
        ends[edge, 0], ends[edge, 1], ends[edge, 2], ends[edge, 3] = flat[a] - 1, flat[b] - 1, 0, 0
        borders[edge, LENGTH], borders[edge, STEPS] = sides[axes[edge]], sides[axes[edge]] * np.sqrt(squares)
        borders[edge, LONGEST], borders[edge, COST] = 0, np.nan
    return Graph(regions[1:], ends, borders)


class Hierarchy(NamedTuple):
    """A spanning forest of the nodes of a mosaic. The links up to a scale join them into its regions."""

    mosaic: Mosaic
    pixels: np.ndarray
    links: np.ndarray
    scales: np.ndarray
    """In rising order."""

    @classmethod
    def of(cls, blocks: list[tuple[Pieces, Graph]], limit: float) -> "Hierarchy":
        mosaic = Mosaic.of([pieces for pieces, _ in blocks])
        graph = _joined(mosaic, [graph for _, graph in blocks])
        blocks.clear()
        pixels, reached = graph.regions[:, PIXELS].copy(), np.zeros(len(graph.regions), np.float32)
        links, costs = [np.empty((0, 2), np.int32)], [reached[:0]]
        with phase("Merging regions"):
            for scale in _scales():
                if not len(graph.ends):
                    break
                report(len(pixels) - len(graph.regions), len(pixels))
                groups, count, gone = choices(graph, scale * limit, np.zeros(len(graph.regions), bool))
                # A merge may cost less than those that made its regions, and still comes after them.
                links.append(graph.ends[gone, 2:])
                costs.append(np.maximum(graph.borders[gone, COST], reached[graph.ends[gone, :2]].max(1)))
                before, reached = reached, np.zeros(count, np.float32)
                np.maximum.at(reached, np.append(groups, groups[graph.ends[gone, 0]]), np.append(before, costs[-1]))
                graph = contracted(graph, groups, count)
        scales = np.concatenate(costs) / limit
        order = np.argsort(scales, kind="stable")
        return cls(mosaic, pixels, np.concatenate(links)[order], scales[order])

    def regions(self, scale: float, min_size: int) -> np.ndarray:
        """The region of each node."""
        return _cut(self.pixels, self.links, int(np.searchsorted(self.scales, max(scale, FINEST), "right")), min_size)


def _joined(mosaic: Mosaic, graphs: Sequence[Graph]) -> Graph:
    nodes = np.concatenate(mosaic.nodes)
    starts = np.cumsum([0, *map(len, mosaic.nodes)], dtype=np.int32)
    ends = np.concatenate([graph.ends + start for graph, start in zip(graphs, starts, strict=False)])
    borders = np.full((len(ends), 4), np.nan, np.float32)
    np.concatenate([graph.borders for graph in graphs], out=borders[:, :2])
    borders[:, LONGEST] = borders[:, LENGTH]
    whole = Graph(np.concatenate([graph.regions for graph in graphs]), np.hstack([ends, nodes[ends]]), borders)
    return contracted(whole, nodes, len(mosaic.firsts))


@kernel
def _cut(pixels: np.ndarray, links: np.ndarray, taken: int, min_size: int) -> np.ndarray:
    """Join by the first links, and by any later one that would have ended a region too small.

    Those later ones are the same at every scale, so the regions still nest.
    """
    merged, regions, sizes = np.arange(len(pixels)), np.arange(len(pixels)), pixels.copy()
    for link in range(len(links)):
        first, second = np.int64(links[link, 0]), np.int64(links[link, 1])
        a, b = root(merged, first), root(merged, second)
        if link < taken or min(sizes[a], sizes[b]) < min_size:
            regions[root(regions, first)] = root(regions, second)
        merged[a] = b
        sizes[b] += sizes[a]
    for node in range(len(regions)):
        regions[node] = root(regions, np.int64(node))
    return regions
