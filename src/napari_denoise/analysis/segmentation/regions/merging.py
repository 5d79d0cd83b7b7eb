"""Merges neighbouring regions in rounds, under a limit on the cost that rises from round to round.

The cost is what a description of the pixels loses when two regions share one mean and one variance, for each pixel of
the border that goes (Koepfler, Lopez and Morel, 1994), times the mean step across that border. It counts for
more where that step stands out from the variation within both regions.
"""

import math
from typing import NamedTuple

import numpy as np

from ....engine import inline, kernel

PIXELS, WEIGHT, SQUARES, SUMS = range(4)
"""The columns of a region. The squares and the sums, of which there is one for each channel, are weighted."""
LENGTH, STEPS, LONGEST, COST = range(4)
"""The columns of a border: its length, the sum of the steps across it, its longest part, and its cost."""


# Values are in units of the image's spread. The constants were chosen on speckled fields and on photographs together.
_LEAST_VARIANCE = 0.1  # added to each region's, so that a faint shading is no reason to keep two regions apart
_SHORTEST = 10  # pixels added to each border, so that the parts of a road join though they meet only end to end
# A border starts with this many pixels whose step is this share of the difference of the means. Otherwise two unlike
# regions that meet at a corner, where a stray pixel hides the step, would merge for nothing.
_PRIOR_LENGTH, _PRIOR_STEP = 2, 0.15
_MOST_CLEANNESS = 64  # the factor for a step between two regions that are both flat
# A region whose cheapest border costs this share of the limit joins without being chosen in return. Otherwise a large
# one would take in one neighbour a round, and a flat area, where all costs are equal, would take as many rounds.
_OVERDUE = 1 / 16


class Graph(NamedTuple):
    regions: np.ndarray
    ends: np.ndarray
    """For each border, its two regions; then the two between which its longest part lay at the start."""
    borders: np.ndarray


@kernel
def contracted(graph: Graph, groups: np.ndarray, count: int) -> Graph:
    """The graph of the groups of regions, in which each border occurs once. A cost that may have changed is NaN."""
    regions, members = np.zeros((count, graph.regions.shape[1])), np.zeros(count, np.int32)
    for region in range(len(groups)):
        members[groups[region]] += 1
        for column in range(regions.shape[1]):
            regions[groups[region], column] += graph.regions[region, column]

    # A counting sort by the lower end brings together the borders that become one.
    ends, borders = graph.ends, graph.borders
    starts = np.zeros(count + 2, np.int64)
    for edge in range(len(ends)):
        a, b = groups[ends[edge, 0]], groups[ends[edge, 1]]
        starts[min(a, b) + 2] += a != b
    for group in range(count):
        starts[group + 2] += starts[group + 1]
    order = np.empty(starts[-1], np.int32)
    for edge in range(len(ends)):
        a, b = groups[ends[edge, 0]], groups[ends[edge, 1]]
        if a != b:
            order[starts[min(a, b) + 1]] = edge
            starts[min(a, b) + 1] += 1

    new_ends, new = np.empty((len(order), 4), np.int32), np.empty((len(order), 4), np.float32)
    places, made = np.full(count, -1, np.int32), 0
    for low in range(count):
        first = made
        for position in range(starts[low], starts[low + 1]):
            edge = order[position]
            high = max(groups[ends[edge, 0]], groups[ends[edge, 1]])
            at = places[high]
            if at < first:
                places[high] = at = made
                made += 1
                new_ends[at, 0], new_ends[at, 1] = low, high
                new[at, LENGTH], new[at, STEPS], new[at, LONGEST] = 0, 0, -1
                new[at, COST] = borders[edge, COST] if members[low] + members[high] == 2 else np.nan
            new[at, LENGTH] += borders[edge, LENGTH]
            new[at, STEPS] += borders[edge, STEPS]
            if borders[edge, LONGEST] > new[at, LONGEST]:
                new[at, LONGEST], new_ends[at, 2], new_ends[at, 3] = (
                    borders[edge, LONGEST],
                    ends[edge, 2],
                    ends[edge, 3],
                )
    return Graph(regions, new_ends[:made], new[:made])


@inline
def _cost(regions: np.ndarray, a: int, b: int, length: float, steps: float) -> float:
    first, second = regions[a, WEIGHT], regions[b, WEIGHT]
    if first == 0 or second == 0:  # a piece whose pixels all belong to the next block
        return np.inf
    spread_a, spread_b, apart = regions[a, SQUARES] / first, regions[b, SQUARES] / second, 0.0
    for column in range(SUMS, regions.shape[1]):
        mean_a, mean_b = regions[a, column] / first, regions[b, column] / second
        spread_a, spread_b, apart = spread_a - mean_a**2, spread_b - mean_b**2, apart + (mean_a - mean_b) ** 2
    spread_a, spread_b, share = max(spread_a, 0), max(spread_b, 0), first / (first + second)
    both = share * spread_a + (1 - share) * spread_b + share * (1 - share) * apart + _LEAST_VARIANCE
    loss = share * math.log(both / (spread_a + _LEAST_VARIANCE)) + (1 - share) * math.log(
        both / (spread_b + _LEAST_VARIANCE)
    )
    step = (steps + _PRIOR_LENGTH * _PRIOR_STEP * math.sqrt(apart)) / (length + _PRIOR_LENGTH)
    cleanness = min(1 + step**2 / (spread_a + spread_b + 1e-9), _MOST_CLEANNESS)
    return (first + second) * max(loss, 0) / (length + _SHORTEST) * step * cleanness


@kernel
def choices(graph: Graph, limit: float, frozen: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """One round: the group of each region, the number of groups, and the borders that go. It fills in the costs."""
    regions, ends, borders = graph
    cheapest, least = np.full(len(regions), -1, np.int32), np.full(len(regions), limit, np.float32)
    for edge in range(len(ends)):
        a, b = ends[edge, 0], ends[edge, 1]
        if np.isnan(borders[edge, COST]):
            borders[edge, COST] = _cost(regions, a, b, borders[edge, LENGTH], borders[edge, STEPS])
        cost = borders[edge, COST]
        if cost < least[a]:
            cheapest[a], least[a] = edge, cost
        if cost < least[b]:
            cheapest[b], least[b] = edge, cost

    groups, into = np.full(len(regions), -1, np.int32), np.empty(len(regions), np.int32)
    gone, count = np.empty(len(regions), np.int32), 0
    for region in range(len(regions)):
        edge, into[region] = cheapest[region], region
        if edge >= 0:
            other = ends[edge, 0] + ends[edge, 1] - region
            joins = region > other if cheapest[other] == edge else least[region] < _OVERDUE * limit
            if joins and not (frozen[region] or frozen[other]):
                into[region], gone[region - count] = other, edge
                continue
        groups[region], count = count, count + 1
    for region in range(len(regions)):
        end = region
        while groups[end] < 0:
            end = into[end]
        at = region
        while at != end:
            groups[at], at = groups[end], into[at]
    return groups, count, gone[: len(regions) - count]
