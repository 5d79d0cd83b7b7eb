import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from napari_denoise.noise.estimate.threads import products_on_one_thread


def threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def test_estimates_that_overlap_put_the_setting_back():
    with threadpool_limits(2, "blas"):
        if set(threads()) != {2}:
            pytest.skip("this NumPy has no threads to limit")
        first, second = products_on_one_thread(), products_on_one_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert set(threads()) == {2}
