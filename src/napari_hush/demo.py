"""`napari-hush demo`: a noisy sample and its denoised self, in napari or as a picture."""

import itertools
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from . import samples
from .compute.experiments.quality import peak_of, psnr
from .compute.pipeline.denoise import denoise
from .compute.pipeline.estimate import estimate_noise
from .storage import documents


def _has_display() -> bool:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return False
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False  # no OpenGL there
    # Qt aborts the process when it cannot reach the display, so another one tries first.
    probe = "from qtpy.QtWidgets import QApplication; QApplication([])"
    tried = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, text=True, check=False
    )
    if tried.returncode:
        print(
            f"No window can open; the extra 'all' installs Qt.\n{tried.stderr.strip()[-600:]}",
            file=sys.stderr,
        )
    return tried.returncode == 0


def write_picture(path: Path, panels: dict[str, Any], overwrite: bool) -> None:
    """Write a PNG with a panel for each title, of an image and its contrast limits."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2 * len(panels), 4.5), layout="constrained")
    for axis, title in zip(figure.subplots(1, len(panels)), panels, strict=True):
        image, (darkest, brightest) = panels[title]
        axis.imshow(image, cmap="gray", vmin=darkest, vmax=brightest)
        axis.set_title(title)
        axis.set_axis_off()
    with documents.whole_or_nothing(path, overwrite) as draft:
        figure.savefig(draft, dpi=110, format="png")


def _free_name() -> Path:
    numbered = (Path(f"napari-hush-demo-{number}.png") for number in itertools.count(2))
    names = itertools.chain([Path("napari-hush-demo.png")], numbered)
    return next(name for name in names if not os.path.lexists(name))


def open_viewer() -> Any:
    """Open a viewer with the sample, and the Denoise dock at work. It ends side by side."""
    import napari

    viewer = napari.Viewer(title="napari-hush demo")
    viewer.open_sample("napari-hush", "cells")
    _, widget = viewer.window.add_plugin_dock_widget("napari-hush", "Denoise")
    widget.results.views.beside.native.click()
    widget.run()
    return viewer


def run(output: Path | None, overwrite: bool) -> int:
    """Show the demo in a window, or write it as a picture, and give the exit code."""
    if output is None and _has_display():
        import napari

        open_viewer()
        napari.run()
        return 0
    output = output or _free_name()
    documents.refuse_existing(output, overwrite)
    print("Denoising a sample with simulated noise; the first run also compiles.", flush=True)
    clean, noisy = samples.clean_and_noisy_cells()
    noise = estimate_noise(noisy)
    result = denoise(noisy, noise=noise)
    before = psnr(noisy, clean, peak_of(clean))
    after = psnr(result, clean, peak_of(clean))
    limits = samples.cells()[0][1]["contrast_limits"]
    panels = {
        f"Noisy: {before:.1f} dB": (noisy, limits),
        f"Denoised: {after:.1f} dB": (result, limits),
        "Removed": (noisy - result, (-3 * noise.sigma, 3 * noise.sigma)),
    }
    write_picture(output, panels, overwrite)
    print(f"{noise}\nPSNR: {before:.2f} dB before, {after:.2f} dB after.\nWrote {output}")
    return 0
