import numpy as np
from numpy.testing import assert_array_equal

from napari_denoise.gui.widgets.judging.remembered import Remembered
from napari_denoise.io.storage.arrays import Mapped

VALUES = np.arange(3 * 20 * 30).reshape(3, 20, 30)


def test_any_path_of_views_gives_the_right_pixels():
    array, random = Remembered(Mapped(VALUES, np.copy, int)), np.random.default_rng(0)
    for _ in range(300):
        region = tuple(slice(*sorted(random.choice(n + 1, 2, replace=False))) for n in VALUES.shape)
        assert_array_equal(part := array[region], VALUES[region])
        part[...] = -1


def test_a_pan_reads_only_what_is_new():
    sizes = []
    array = Remembered(Mapped(VALUES, lambda part: sizes.append(part.size) or part, int))
    for top, left in (0, 0), (0, 0), (2, 3):
        array[0, top : top + 10, left : left + 10]
    assert sum(sizes) == 100 + 0 + (100 - 8 * 7)
