"""Set up a fresh clone and use it, with nothing but Python 3.11 or later.

    python run.py demo [options of `napari-hush demo`]
    python run.py test [options of pytest]
    python run.py test --on {windows,arm64,oldest} [options of pytest]

Everything is installed into .venv, except the system libraries that Qt needs on Linux. The other
platforms run on Debian 12, and are kept in ~/.cache/napari-hush-platforms.
"""

import ctypes.util
import hashlib
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

PLATFORMS = ("windows", "arm64", "oldest")
VIRTUAL_SCREEN = ("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24")

# Each Debian package, with the library that it brings.
QT_LIBRARIES = {
    "libgl1": "GL",
    "libegl1": "EGL",
    "libglx-mesa0": "GLX_mesa",
    "libglib2.0-0": "glib-2.0",
    "libfontconfig1": "fontconfig",
    "libdbus-1-3": "dbus-1",
    "libxkbcommon-x11-0": "xkbcommon-x11",
    "libxcb-cursor0": "xcb-cursor",
    "libxcb-icccm4": "xcb-icccm",
    "libxcb-image0": "xcb-image",
    "libxcb-keysyms1": "xcb-keysyms",
    "libxcb-render-util0": "xcb-render-util",
    "libxcb-shape0": "xcb-shape",
    "libxcb-xinerama0": "xcb-xinerama",
}


def run(*command: object) -> None:
    """Run a command, and end this program if it fails."""
    if code := subprocess.call([str(part) for part in command]):
        sys.exit(f"Failed with exit code {code}: {' '.join(map(str, command))}")


def install_python_packages(extra: str) -> None:
    """Install the package with one of its extras into .venv, unless that is up to date."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        run(sys.executable, "-m", "venv", ENVIRONMENT)
    print("Installing into .venv; this takes a few minutes, once.", flush=True)
    run(PYTHON, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}[{extra}]")
    stamp.write_text(wanted)


def missing_system_packages(headless: bool) -> list[str]:
    """The Debian packages that a window needs, and that this machine lacks."""
    missing = [
        name for name, library in QT_LIBRARIES.items() if not ctypes.util.find_library(library)
    ]
    if headless:
        missing += [
            name
            for name, tool in (("xvfb", "xvfb-run"), ("xauth", "xauth"))
            if not shutil.which(tool)
        ]
        if not any(Path("/usr").glob("lib*/**/dri/swrast_dri.so")):
            missing.append("libgl1-mesa-dri")
    return missing


def install_system_packages(headless: bool) -> str | None:
    """Install what a window needs. If that fails, give what the user has to do."""
    missing = missing_system_packages(headless)
    if not missing:
        return None
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if shutil.which("apt-get") and (not as_root or shutil.which("sudo")):
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.call([*apt, "update"])
        if subprocess.call([*apt, "install", "-y", *missing], stdout=subprocess.DEVNULL) == 0:
            return None
    return f"napari's window needs these Debian packages: apt-get install {' '.join(missing)}"


def test(options: list[str], linux: bool, headless: bool) -> int:
    """Run pytest, here or on the platform that `options` name, and give its exit code."""
    if options[:1] == ["--on"]:
        if not options[1:] or options[1] not in PLATFORMS:
            sys.exit(__doc__)
        platform = importlib.import_module(f"scripts.platforms.{options[1]}").prepare()
        python = platform.python
        variables = platform.variables
        has_window = platform.has_window
        names_tests = any((ROOT / word.partition("::")[0]).exists() for word in options[2:])
        options = [*platform.options, *options[2:]]
        if not names_tests:
            options += platform.tests
    else:
        install_python_packages("dev")
        python = [str(PYTHON)]
        variables = dict(os.environ)
        has_window = True
        options = ["--numprocesses=2", "--dist=loadfile", *options]
    if linux and has_window and (advice := install_system_packages(headless)):
        sys.exit(advice)
    # The offscreen platform has no OpenGL, which a real viewer needs.
    variables = {k: v for k, v in variables.items() if (k, v) != ("QT_QPA_PLATFORM", "offscreen")}
    variables.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones would spin on the other core
    command = [*python, "-m", "pytest", *options]
    if headless and has_window:
        command = [*VIRTUAL_SCREEN, *command]
    return subprocess.call(command, cwd=ROOT, env=variables)


def main(arguments: list[str]) -> int:
    """Run the demo or the tests, and give the exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run before any check
        sys.exit("napari-hush needs Python 3.11 or later.")
    if arguments[:1] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    linux = sys.platform == "linux"
    headless = linux and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if arguments[0] == "demo":
        install_python_packages("all")
        if linux and not headless and (advice := install_system_packages(False)):
            print(advice, file=sys.stderr)
        return subprocess.call([PYTHON, "-m", "napari_hush", *arguments])
    return test(arguments[1:], linux, headless)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
