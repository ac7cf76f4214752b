"""Kernels in processes that are set up differently from this one."""

import os
import subprocess
import sys
import textwrap

import numpy as np

import napari_hush as hush
from napari_hush.compute.kernels.simd import LANES
from napari_hush.compute.methods.catalogue import METHODS
from support import noisy


def run(script, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", textwrap.dedent(script)],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr


def test_the_other_vector_width_gives_the_same_results(tmp_path, clean):
    image, lanes = noisy(clean[:45, :77], 10), 24 - LANES
    np.save(tmp_path / "image.npy", image)
    # Only our own choice of width is misled. LLVM still compiles for the real processor, and
    # splits the vectors as needed.
    script = f"""
        import numba, numpy as np
        numba.njit(lambda: 0)()
        real = numba.config.CPU_FEATURES
        numba.config.CPU_FEATURES = "{"+avx512f" * (lanes == 16)}"
        from napari_hush.compute.kernels.simd import LANES
        numba.config.CPU_FEATURES = real
        assert LANES == {lanes}

        from napari_hush import denoise
        from napari_hush.compute.methods.catalogue import METHODS
        image = np.load("image.npy")
        np.save("results.npy", [denoise(image, each(), noise=10) for each in METHODS.values()])
    """
    run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    for each, result in zip(METHODS.values(), np.load(tmp_path / "results.npy"), strict=True):
        # Sums over lanes are rounded in another order, which may tip a rare resampling.
        close = np.abs(result - hush.denoise(image, each(), noise=10)) < 0.01
        assert close.mean() > 0.999, each


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # Permissions do not bind every user, so numba's own probe of each folder is made to fail.
    script = """
        import numpy as np
        from numba.core import caching

        def refuse(self):
            raise PermissionError("read-only")

        caching._CacheLocator.ensure_cache_path = refuse
        import napari_hush as hush
        from napari_hush.compute.methods.wavelets import mrf

        image = np.random.default_rng(0).normal(100, 10, (32, 32))
        assert hush.denoise(image, hush.WaveletMRF(), noise=10).std() < 4
        assert isinstance(mrf.sweep._cache, caching.NullCache)
    """
    run(script, tmp_path)


def test_a_stale_cache_may_name_a_tuple_that_is_gone(tmp_path):
    source = """
        from typing import NamedTuple
        from napari_hush.compute.kernels.jit import kernel

        class NAME(NamedTuple):
            value: int

        @kernel
        def read(given):
            return given.value
    """
    for name in ("Before", "Afterwards"):
        (tmp_path / "edited.py").write_text(textwrap.dedent(source).replace("NAME", name))
        script = f"import edited; assert edited.read(edited.{name}(3)) == 3"
        run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert list((tmp_path / "cache").rglob("*.nbi"))


def test_kernels_compile_with_avx_turned_off(tmp_path):
    """numba does that by itself on some virtual machines."""
    script = """
        import numba, numpy as np
        from napari_hush.compute.kernels import simd
        from napari_hush.compute.kernels.jit import kernel
        from napari_hush.compute.kernels.simd.functions import exp2

        @kernel
        def powers(values):
            simd.store(values, 0, exp2(simd.load(values, 0)))

        values = np.arange(32, dtype="f4")
        powers(values)
        np.testing.assert_allclose(values[:8], 2.0 ** np.arange(8), rtol=1e-3)
        assert "+avx" not in simd.codegen.FEATURES
    """
    run(script, tmp_path, NUMBA_ENABLE_AVX="0", NUMBA_CACHE_DIR=str(tmp_path))
