"""Regenerate the docs' parameter tables and pictures, from the product and its own samples.

python scripts/make_docs.py    # under xvfb-run without a display
"""

import re
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import napari_hush as hush
from napari_hush import demo, samples
from napari_hush.compare import add_blur, add_noise
from napari_hush.compute.experiments import phantoms
from napari_hush.compute.methods.catalogue import METHODS
from napari_hush.compute.methods.parameters import parameters_of

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = DOCS / "pictures"


def parameter_table(name):
    rows = ["| Parameter | In the widget | Default | Meaning |", "|---|---|---|---|"]
    for spec in parameters_of(getattr(hush, name)):
        default = (
            "automatic" if spec.default is None and spec.kind != "image" else f"`{spec.default!r}`"
        )
        rows.append(
            f"| `{spec.name}` | {spec.label} | {default} | {spec.doc.replace('**2', '²')} |"
        )
    return "\n".join(rows)


def with_current_tables(text):
    place = re.compile(r"(<!-- parameters: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return place.sub(lambda m: f"{m[1]}\n{parameter_table(m[2])}\n\n{m[3]}", text)


def save_small(picture, name):
    Image.fromarray(picture).convert("RGB").quantize(96).save(PICTURES / name, optimize=True)


def method_pictures():
    noisy = samples.clean_and_noisy_cells()[1]
    crop = np.s_[130:330, 110:330]
    for name in METHODS.keys() - {"auto"}:
        result = hush.denoise(noisy, METHODS[name]())
        panels = [(noisy - 380.0) / 240, (result - 380) / 240, (noisy - result) / 160 + 0.5]
        row = np.hstack([np.pad(p[crop], 2, constant_values=1) for p in panels])
        Image.fromarray((row.clip(0, 1) * 63).astype(np.uint8) * 4).save(
            PICTURES / f"{name}.png", optimize=True
        )


def auto_picture():
    sharp = phantoms.nuclei((384, 384), 22) + 0.7 * phantoms.filaments((384, 384), 30)
    truth = 1.5 + 7 * ndimage.gaussian_filter(sharp, 1.8)
    raw = np.random.default_rng(0).poisson(truth).astype(np.uint16)
    panels = (raw, hush.denoise(raw, hush.Collaborative()), hush.denoise(raw), truth)
    crops = (np.sqrt(np.clip((p[140:230, 150:240] - 1.0) / 7, 0, 1)) for p in panels)
    row = np.hstack([np.pad(np.kron(c, np.ones((3, 3))), 2, constant_values=1) for c in crops])
    Image.fromarray((row * 255).astype(np.uint8)).save(PICTURES / "auto.png", optimize=True)


def blur_picture():
    clean = samples.clean_and_noisy_cells()[0]
    blurred = np.stack([add_blur(clean, radius) for radius in np.linspace(0, 7, 32)])
    tilted = add_noise(
        np.hstack([plane[:, 16 * i : 16 * i + 16] for i, plane in enumerate(blurred)]), 4
    )
    figure = Figure(figsize=(8, 2.6), dpi=90, layout="constrained")
    curve, image, local = figure.subplots(1, 3)
    curve.plot(hush.estimate_blur(samples.focus_stack()[0][0]).score, ".-")
    curve.set(xlabel="Z", ylabel="score")
    image.imshow(tilted, cmap="gray")
    figure.colorbar(local.imshow(hush.blur_maps(tilted).local_radius), label="local radius, px")
    image.set_axis_off()
    local.set_axis_off()
    figure.savefig(PICTURES / "blur.png")
    save_small(np.asarray(Image.open(PICTURES / "blur.png")), "blur.png")


def screenshot():
    from qtpy.QtWidgets import QApplication

    def wait_until(condition):
        while not condition():
            QApplication.processEvents()
            time.sleep(0.01)

    viewer = demo.open_viewer()
    viewer.window.resize(1300, 640)
    wait_until(lambda: len(viewer.layers) == 2)
    viewer.layers[0].visible = True
    viewer.canvas.grid.enabled, viewer.canvas.grid.shape = True, (1, 2)
    settled = time.monotonic() + 1
    wait_until(lambda: time.monotonic() > settled)
    viewer.reset_view()
    save_small(viewer.screenshot(canvas_only=False, flash=False), "napari.png")
    viewer.close()


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(with_current_tables(page.read_text("utf-8")), "utf-8")
    PICTURES.mkdir(exist_ok=True)
    method_pictures()
    auto_picture()
    blur_picture()
    screenshot()
