"""Regenerate the pictures of the manual's task pages, from generated specimens.

python scripts/make_task_pictures.py [NAME ...]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, radon, resize

import napari_hush as hush
from napari_hush import samples
from napari_hush.compare import add_blur, add_noise
from napari_hush.compute.experiments import phantoms

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
WIDTH, DPI = 9, 100
CELLS = (380, 620)  # the contrast limits of the samples


def panels(rows, columns, height):
    figure = Figure(figsize=(WIDTH, height), dpi=DPI, layout="constrained")
    return figure, figure.subplots(rows, columns)


def show(axes, image, title, limits=(None, None)):
    low, high = limits
    axes.imshow(image, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
    axes.set_title(title, fontsize=11)
    axes.set_axis_off()


def stack():
    volume = samples.volume()[0][0]
    result = hush.denoise(volume, axes="CZYX")
    figure, (top, side) = panels(2, 4, 3.4)
    top[0].get_gridspec().set_height_ratios([volume.shape[2], volume.shape[1]])
    for channel, (name, limits) in enumerate([("Nuclei", (390, 620)), ("Fibres", (390, 490))]):
        light = ndimage.gaussian_filter(result[channel], 1)
        z, y = light.sum(axis=(1, 2)).argmax(), light.sum(axis=(0, 2)).argmax()
        for column, (state, data) in enumerate([("recorded", volume), ("denoised", result)]):
            show(top[2 * channel + column], data[channel, z], f"{name}, {state}", limits)
            show(side[2 * channel + column], data[channel, :, y], "from the side", limits)
    return figure


def mri_and_ct():
    head = resize(shepp_logan_phantom(), (256, 256), anti_aliasing=True)
    mri = add_noise(1000 * head, hush.NoiseModel("rician", 60), seed=1)
    angles = np.linspace(0, 180, 400, endpoint=False)
    # In Hounsfield units, the phantom's brain becomes soft tissue and its rim bone.
    attenuation = np.where(ndimage.binary_fill_holes(head > 0.5), 980 + 300 * head, 0)
    sinogram = radon(ndimage.gaussian_filter(attenuation + 700 * (head > 0.5), 0.6), angles)
    ct = iradon(add_noise(sinogram, 1000, seed=2), angles, filter_name="hann")
    ct -= 1000
    figure, axes = panels(1, 4, 2.9)
    for pair, name, image, limits in (
        (axes[:2], "MRI", mri, (0, 500)),
        (axes[2:], "CT", ct, (-60, 140)),
    ):
        show(pair[0], image[:, 28:-28], f"{name}, recorded", limits)
        show(pair[1], hush.denoise(image)[:, 28:-28], f"{name}, denoised", limits)
    return figure


def focus():
    planes = samples.focus_stack()[0][0]
    blur = hush.estimate_blur(planes, axes="ZYX")
    figure, axes = panels(1, 4, 2.6)
    limits = np.quantile(planes[blur.sharpest], (0, 0.999))
    for each, z in zip(axes, (blur.sharpest - 6, blur.sharpest, blur.sharpest + 3), strict=False):
        title = f"Plane {z}" + ", the sharpest" * (z == blur.sharpest)
        show(each, planes[z, 80:240, 80:240], title, limits)
    axes[3].plot(blur.score, ".-", color="black")
    axes[3].set(xlabel="Plane", ylabel="Score (lower is sharper)")
    return figure


def trust():
    clean, noisy = samples.clean_and_noisy_cells()
    crop, reach = np.s_[130:330, 110:330], 60
    figure, (results, removed) = panels(2, 3, 5.9)
    show(results[0], noisy[crop], "Recorded", CELLS)
    show(removed[0], clean[crop], "The truth", CELLS)
    for column, (title, strength) in enumerate([("The default", 1), ("Too strong", 2)], 1):
        result = hush.denoise(noisy, strength=strength)
        show(results[column], result[crop], f"{title}: strength {strength}", CELLS)
        show(removed[column], (noisy - result)[crop], "What was removed", (-reach, reach))
    return figure


def screen():
    side, radii = 192, {"A01": 0, "A02": 0, "A03": 5, "A04": 0}
    figure, (recorded, denoised) = panels(2, len(radii), 4.9)
    for seed, (well, radius) in enumerate(radii.items()):
        light = 0.04 + phantoms.nuclei((side, side), 9, 16, seed)
        camera = samples.CAMERA
        image = add_noise(
            camera.offset + camera.gain * 25 * add_blur(light, radius), camera, seed=seed
        )
        score = float(hush.estimate_blur(image).score)
        show(recorded[seed], image, f"{well}: score {score:.2f}", (380, 700))
        show(denoised[seed], hush.denoise(image), f"{well}, denoised", (380, 700))
    return figure


TASKS = {"stack": stack, "mri-and-ct": mri_and_ct, "focus": focus, "trust": trust, "screen": screen}

if __name__ == "__main__":
    for name in sys.argv[1:] or TASKS:
        canvas = FigureCanvasAgg(TASKS[name]())
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L").quantize(48)
        picture.save(PICTURES / f"task-{name}.png", optimize=True)
