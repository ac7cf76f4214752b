"""Progress, cancelling and errors on the thread pool."""

import contextlib
import functools
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import napari_hush as hush
from napari_hush.compute.arrays import boxes, workers
from napari_hush.compute.arrays.context import ONE_THREAD, RunContext
from support import noisy
from support.runs import plan_for

STACK = noisy(np.full((12, 32, 32), 100), 10)


@pytest.fixture(params=["denoise", "estimate_blur", "blur_maps"])
def run(request):
    return lambda **options: getattr(hush, request.param)(STACK, axes="TYX", threads=2, **options)


def test_progress_counts_up_on_the_calling_thread(run):
    seen = []
    run(progress=lambda *counts: seen.append((*counts, threading.current_thread())))
    assert seen == [(done, 12, threading.current_thread()) for done in range(13)]


@pytest.mark.parametrize("after", [0, 1])
def test_cancel_stops_early_and_leaves_no_thread(run, after):
    cancel, seen, before = threading.Event(), [], set(threading.enumerate())

    def progress(done, total):
        seen.append(done)
        if done == after:
            cancel.set()

    with pytest.raises(CancelledError):
        run(progress=progress, cancel=cancel)
    assert seen[-1] < 12
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("noise", [10, hush.NoiseModel("poisson-gaussian", gain=1)])
def test_a_stopped_tile_is_abandoned_quietly(method, noise):
    plan = plan_for(STACK[0], method, noise=noise)
    arguments = functools.partial(plan.layout.read, STACK[0]), (), boxes.whole((1, 32, 32))
    finished = plan.denoise_box(plan.channel_at(()), *arguments, ONE_THREAD).values
    stopped = RunContext(1, stop=np.ones(1, np.uint8))
    with contextlib.suppress(CancelledError):
        assert (
            np.abs(
                plan.denoise_box(plan.channel_at(()), *arguments, stopped).values - finished
            ).max()
            > 1
        )


def test_an_error_in_a_worker_reaches_the_caller_and_ends_the_rest():
    started = []

    def work(item, stop):
        started.append(item)
        raise KeyError(item)

    with pytest.raises(KeyError):
        workers.run_all(work, range(100), 100, RunContext(2))
    assert len(started) <= 4
