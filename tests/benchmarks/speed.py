"""Time and memory, as ratios to peers in the same run."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
from common import METHODS, THREADS, noisy, ours, seconds, set12, table, volume
from skimage import measure, restoration

import napari_hush as hush
from napari_hush.compare import add_noise

NL_MEANS = hush.NLMeans(patch_radius=3, search_radius=10)


def _row(job, own, peer_name, peer):
    return job, f"{own * 1e3:.0f}", peer_name, f"{peer * 1e3:.0f}", f"{peer / own:.1f}×"


def _race(job, own, peer_name, peer, rounds=5, peer_rounds=None):
    if peer_rounds is None:
        times = seconds(own, peer, rounds=rounds)
    else:
        times = seconds(own, rounds=rounds) + seconds(peer, rounds=peer_rounds, warm=False)
    return _row(job, times[0], peer_name, times[1])


def _nl_means(lena):
    import cv2
    from dipy.denoise.nlmeans import nlmeans

    cv2.setNumThreads(THREADS)
    for tiles in (2, 4):
        image = noisy(np.tile(lena, (tiles, tiles)), 20).clip(0, 255).astype(np.uint8)
        job, own = (
            f"NLMeans, {len(image)}², 7² patch, 21² window",
            lambda x=image: ours(NL_MEANS, 20)(x),
        )
        yield _race(
            job, own, "OpenCV", lambda x=image: cv2.fastNlMeansDenoising(x, None, 20, 7, 21), 7
        )
        floats = image.astype("f4")
        yield _race(
            job,
            own,
            "scikit-image, fast mode",
            lambda x=floats: restoration.denoise_nl_means(x, 7, 10, 12, sigma=20),
            3,
            1,
        )
    # On a background of zero DIPY skips most candidates, and removes hardly any noise.
    stack = noisy(100 + volume((48, 128, 128)), 20)
    (own,) = seconds(lambda: ours(hush.NLMeans(patch_radius=1, search_radius=3), 20)(stack))
    modes = [
        lambda m=mode: nlmeans(
            stack, 20.0, patch_radius=1, block_radius=3, rician=False, num_threads=THREADS, method=m
        )
        for mode in ("classic", "blockwise")
    ]
    yield _row(
        "NLMeans, 48×128×128, 3³ patch, 7³ window",
        own,
        "DIPY, faster mode",
        min(seconds(*modes, rounds=1, warm=False)),
    )


def speed(data):
    import bm3d

    lena = set12(data)[7]
    small, large = noisy(lena, 20), noisy(np.tile(lena, (2, 2)), 20)
    spin = {"func_kw": {"wavelet": "sym4", "sigma": 20}, "workers": THREADS}
    rows = [
        _race(
            "Collaborative, 512²",
            lambda: ours(None, 20)(small),
            "bm3d",
            lambda: bm3d.bm3d(small / 255, 20 / 255),
            5,
            1,
        ),
        *_nl_means(lena),
        _race(
            "WaveletMRF, 1024²",
            lambda: ours(hush.WaveletMRF(), 20)(large),
            "scikit-image, 16 cycle spins",
            lambda: restoration.cycle_spin(large, restoration.denoise_wavelet, 3, **spin),
        ),
        _race(
            "RandomWalks, 512², N = 30, T = 4, W = 4",
            lambda: ours(hush.RandomWalks(patch_radius=4), 20)(small),
            "scikit-image NL-means, 7², 21²",
            lambda: restoration.denoise_nl_means(small, 7, 10, 12, sigma=20),
            3,
        ),
        _race(
            "estimate_blur, 1024², noise estimated",
            lambda: hush.estimate_blur(large),
            "scikit-image blur_effect",
            lambda: measure.blur_effect(large),
        ),
    ]
    return table(["Job", "ms", "Peer", "ms", "Faster by"], rows)


def _working_memory(method, image):
    tracemalloc.start()
    result = ours(method)(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{(peak - result.nbytes) / 1e6:.0f}"


def _first_calls(name):
    code = (
        "import time, numpy, napari_hush as hush\n"
        "image = numpy.random.default_rng(0).poisson(20, (256, 256)).astype('u2')\n"
        f"start = time.perf_counter(); hush.denoise(image, hush.{name}())\n"
        "print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [
            float(subprocess.check_output([sys.executable, "-c", code], env=variables))
            for _ in range(2)
        ]


def public_calls(data):
    camera = hush.NoiseModel("poisson-gaussian", gain=4, read_noise=5)
    plane, stack = (
        add_noise(100 + clean, camera).astype(np.uint16)
        for clean in (np.tile(set12(data)[7], (4, 4)), np.tile(volume((64, 128, 128)), (1, 4, 4)))
    )
    rows = [
        [
            "estimate_noise",
            *seconds(lambda: hush.estimate_noise(plane), lambda: hush.estimate_noise(stack)),
            *[""] * 4,
        ]
    ]
    for name, method in METHODS.items():
        (flat,) = seconds(lambda m=method: ours(m)(plane), rounds=1)
        ours(method)(stack[:, :32, :32])
        start = time.perf_counter()
        deep = _working_memory(method, stack)
        rows.append(
            [
                name,
                flat,
                time.perf_counter() - start,
                _working_memory(method, plane),
                deep,
                *_first_calls(name),
            ]
        )
    header = [
        "",
        "2048², s",
        "64×512×512, s",
        "2048², MB",
        "64×512×512, MB",
        "First call, s",
        "In a later process, s",
    ]
    tenfold = _working_memory(NL_MEANS, np.tile(plane, (2, 5)))
    return f"{table(header, rows)}\n\nNLMeans on ten times 2048² pixels needs {tenfold} MB."
