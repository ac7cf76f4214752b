"""Python for ARM64 Linux under qemu, with the kernels compiled for Apple's M1."""

import getpass
import shlex
import shutil
import sys

from .common import (
    ROOT,
    TEST_RUNNER,
    TWO_PROCESSES,
    Platform,
    home,
    once,
    require_debian,
    requirements,
    run,
    uv_install,
    without_processor_names,
)

_SYSTEM = ("python3.11", "libstdc++6", "libgomp1")
_OF_THE_WINDOW = ("napari", "magicgui", "qtpy")


def _unpack_system(folder):
    """With an apt state of our own, so that the machine's packages stay as they are."""
    state = folder / "apt"
    for part in ("lists/partial", "archives/partial"):
        (state / part).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "APT::Sandbox::User": getpass.getuser(),
        "APT::Update::Post-Invoke": "",
        "Debug::NoLocking": 1,
        "Dir::Cache": state,
        "Dir::State": state,
        "Dir::State::status": state / "status",
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    run(*apt, "install", "-y", "--download-only", "--no-install-recommends", *_SYSTEM)
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, folder / "system")
    shutil.rmtree(state)


def prepare():
    """Install qemu, Python and the packages for ARM64, once."""
    require_debian("qemu-user-static")
    folder = home("arm64")
    system = folder / "system"
    packages = folder / "packages"
    python = folder / "python"
    needed = [each for each in requirements() if not each.startswith(_OF_THE_WINDOW)]
    needed += TEST_RUNNER

    def install_packages():
        platform = ["--python-version", "3.11", "--python-platform", "aarch64-manylinux_2_36"]
        target = ["--only-binary", ":all:", "--target", packages]
        uv_install("--python", sys.executable, *platform, *target, *needed)

    once(folder / "system-ready", lambda: _unpack_system(folder), _SYSTEM)
    once(folder / "packages-ready", install_packages, needed)
    # It names itself as the program, so that child processes are emulated too.
    emulated = ["qemu-aarch64-static", "-L", system, "-0", python, system / "usr/bin/python3.11"]
    python.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, emulated))} "$@"\n')
    python.chmod(0o755)
    variables = without_processor_names() | {
        "PYTHONHOME": str(system / "usr"),
        "PYTHONPATH": f"{ROOT / 'src'}:{packages}",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "QEMU_CPU": "max,sve=off,sme=off,pauth=off",
        "NUMBA_CPU_NAME": "apple-m1",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
    }
    return Platform([str(python)], variables, [*TWO_PROCESSES], _KERNEL_TESTS)


_KERNEL_TESTS = [
    "tests/compute/kernels",
    "tests/compute/series/test_kernels.py",
    "tests/compute/noise/test_formulas.py",
    "tests/compute/network",
    "tests/compute/methods/collaborative/test_groups.py",
    "tests/compute/methods/nl_means/test_formula.py",
    "tests/compute/methods/patch_mixture/test_formulas.py",
    "tests/compute/methods/random_walks/test_filter.py",
    "tests/compute/methods/wavelets/test_fields.py",
    "tests/compute/methods/wavelets/test_rules.py",
]
