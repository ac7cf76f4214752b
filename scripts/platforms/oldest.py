"""This machine, with the lower bound of every dependency."""

import os
import sys

from .common import PROJECT, ROOT, Platform, home, once, requirements, run, uv_install


def prepare():
    folder = home("oldest")
    python = folder / "bin/python"
    for_users = set(PROJECT["optional-dependencies"]) - {"dev"}
    needed = [each for each in requirements(*sorted(for_users)) if ">=" in each]

    def install():
        run(sys.executable, "-m", "venv", "--clear", "--without-pip", folder)
        uv_install("--python", python, "--resolution", "lowest-direct", *needed)
        uv_install("--python", python, "--editable", f"{ROOT}[dev]")  # it keeps what is there

    once(folder / "ready", install, PROJECT, ROOT)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(home("oldest-kernels"))}
    return Platform([str(python)], variables, ["--numprocesses=2", "--dist=loadfile"], [], True)
