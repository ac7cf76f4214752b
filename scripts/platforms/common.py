"""What the platforms share. Like `run.py`, it needs nothing but Python."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]

# The tools are pinned, so that a run fails only for the product or what it depends on.
_UV = "uv==0.14.0"
TEST_RUNNER = ("hypothesis==6.179.0", "pytest==9.2.0", "pytest-xdist==3.9.0")
BUILD_TOOLS = ("build==1.6.1", "hatchling==1.33.0")

TWO_PROCESSES = ("--numprocesses=2", "--dist=loadfile")  # options of pytest


class Platform(NamedTuple):
    """How to run pytest on a platform that has been set up."""

    python: list[str]  # the command that starts it
    variables: dict[str, str]
    options: list[str]  # of pytest
    tests: list[str]  # unless others are named
    has_window: bool = False


def home(name):
    """The folder in the user's cache that keeps one platform."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "napari-hush-platforms" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def run(*command, **options):
    """Run a command, and end this program if it fails."""
    if code := subprocess.call([str(part) for part in command], **options):
        sys.exit(f"Failed with exit code {code}: {' '.join(map(str, command))}")


def once(stamp, work, *inputs):
    """Do `work` unless it has been done with these inputs."""
    wanted = hashlib.sha256(repr(inputs).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Setting up {stamp.parent}; this takes a few minutes, once.", flush=True)
        work()
        stamp.write_text(wanted)


def require_debian(*packages):
    """Install Debian packages if this is root, and else say how."""
    if not shutil.which("apt-get"):
        sys.exit("This platform is set up from the packages of Debian 12.")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    if subprocess.call(["dpkg", "--status", *packages], **quiet) == 0:
        return
    if os.geteuid():
        sys.exit(f"First run: sudo apt-get install {' '.join(packages)}")
    variables = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    run("apt-get", "-qq", "update")
    install = ["apt-get", "-qq", "install", "-y", "--no-install-recommends"]
    run(*install, *packages, env=variables, stdout=subprocess.DEVNULL)


def tools():
    """The programs of an environment that has uv, which can install for another platform."""
    folder = home("tools")

    def install():
        run(sys.executable, "-m", "venv", folder)
        run(folder / "bin/pip", "install", "--quiet", _UV)

    once(folder / "ready", install, _UV)
    return folder / "bin"


def uv_install(*arguments):
    """Run `uv pip install`, which trusts the certificates that the system does."""
    run(tools() / "uv", "pip", "install", "--quiet", "--system-certs", *arguments)


def requirements(*extras):
    """What the package and these extras require, without references to the package itself."""
    listed = [*PROJECT["dependencies"]]
    listed += [each for extra in extras for each in PROJECT["optional-dependencies"][extra]]
    return [each for each in listed if not each.startswith(PROJECT["name"])]


def without_processor_names():
    """The environment, less what tunes OpenBLAS for this machine."""
    return {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
