"""BLAS has one thread while a method is fitted, and the host's own number afterwards."""

import numpy as np
import threadpoolctl

import napari_hush as hush
from napari_hush.compute.arrays import blas
from support import noisy
from support.specimens import soft_cells


def counts():
    return {each["num_threads"] for each in blas._controller().select(user_api="blas").info()}


def test_a_fit_limits_the_threads_and_gives_them_back(monkeypatch):
    seen, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: seen.append(counts()) or eigh(matrix))
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = counts()
        hush.denoise(noisy(30 * soft_cells(96), 10), hush.PatchMixture())
        assert counts() == before
    assert seen and all(each <= {1} for each in seen)


def test_the_last_to_leave_gives_them_back():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = counts(), blas.single_threaded(), blas.single_threaded()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() <= {1}
        second.__exit__(None, None, None)
        assert counts() == before
