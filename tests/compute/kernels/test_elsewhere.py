import importlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from napari_hush.compute.kernels import elsewhere

SOURCE = """
from napari_hush.compute.kernels.jit import kernel

@kernel
def twice(value):
    return 2 * value
"""


@pytest.mark.parametrize("can_start", [True, False])
def test_a_thread_gets_its_kernel_from_another_process_if_one_starts(
    can_start, tmp_path, monkeypatch
):
    name = f"compiled_elsewhere_{can_start}"
    (tmp_path / f"{name}.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(elsewhere, "_COMPILER", compiler := elsewhere._Compiler())
    if not can_start:
        monkeypatch.setattr("sys.executable", str(tmp_path / "no python"))
    twice = importlib.import_module(name).twice
    elsewhere.compile_elsewhere(name)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(twice, 21).result() == 42
    compiler.stop()
    assert bool(twice.stats.cache_hits) == can_start != bool(twice.stats.cache_misses)
