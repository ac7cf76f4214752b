"""This machine, with the lower bound of every dependency."""

import os
import sys

from .common import (
    BUILD_TOOLS,
    PROJECT,
    ROOT,
    TEST_RUNNER,
    TWO_PROCESSES,
    Platform,
    home,
    once,
    requirements,
    run,
    uv_install,
)

_TEST_TOOLS = (*TEST_RUNNER, *BUILD_TOOLS, "pytest-qt==4.5.0")


def prepare():
    """Install the oldest dependencies that the package allows, once."""
    folder = home("oldest")
    python = folder / "bin/python"
    for_users = set(PROJECT["optional-dependencies"]) - {"dev"}
    needed = [each for each in requirements(*sorted(for_users)) if ">=" in each]

    def install():
        run(sys.executable, "-m", "venv", "--clear", "--without-pip", folder)
        uv_install("--python", python, "--resolution", "lowest-direct", *needed)
        # This keeps what is there.
        uv_install("--python", python, "--editable", f"{ROOT}[dev]", *_TEST_TOOLS)

    once(folder / "ready", install, PROJECT, ROOT, _TEST_TOOLS)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(home("oldest-kernels"))}
    return Platform([str(python)], variables, [*TWO_PROCESSES], tests=[], has_window=True)
