import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_denoise.kernels.window_graph import CENTRE, EDGES, advance, centre_component, edge, noise_distance


@pytest.mark.parametrize("channels", [1, 4])
def test_the_twenty_lengths_are_colour_distances(channels):
    values = np.random.default_rng(0).random((channels, 7, 12), np.float32)
    lengths = np.empty((12, 12), np.float32)
    assert len(EDGES) == 20
    for y in range(5):
        advance(values, y, lengths)
        nodes = [values[:, y + node // 3, node % 3 :][:, :10] for node in range(9)]
        for a, b in EDGES:
            expected = np.linalg.norm(nodes[a] - nodes[b], axis=0)
            np.testing.assert_allclose(edge.py_func(lengths, y, (a, b))[:10], expected, rtol=1e-6)


def test_the_centres_component_in_every_possible_graph():
    count = 2**20
    lengths, members = np.ones((12, 2**16 * 3 + 2), np.float32), np.empty(2**16 * 3, np.uint16)
    for graphs in np.split(np.arange(count), 16):
        kept = (graphs >> np.arange(20)[:, np.newaxis] & 1).astype(bool)
        for (a, b), row in zip(EDGES, kept, strict=True):
            edge.py_func(lengths, 0, (a, b))[: len(members) : 3] = ~row
        centre_component(lengths, 0, 0.5, members)

        which, graph = np.nonzero(kept)
        pairs = coo_array((np.ones(len(graph)), tuple(9 * graph + np.array(EDGES)[which].T)), (9 * len(graphs),) * 2)
        labels = connected_components(pairs, directed=False)[1].reshape(-1, 9)
        np.testing.assert_array_equal(members[::3], (labels == labels[:, [CENTRE]]) @ 2 ** np.arange(9))


@pytest.mark.parametrize("channels", [1, 3, 10])
def test_noise_distance_is_a_quantile_of_simulated_edges(channels):
    a, b = np.random.default_rng(0).normal(0, 7, (2, 20_000, channels))
    assert noise_distance(7, channels, 0.6) == pytest.approx(np.quantile(np.linalg.norm(a - b, axis=1), 0.6), rel=0.03)
