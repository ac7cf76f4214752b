"""Results in labelled panels with scale bars."""

from pathlib import Path

import numpy as np
import tifffile
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image
from scipy import ndimage
from transients import KINDS, kept_heights

import napari_hush as hush
from napari_hush.compute.methods.catalogue import METHODS

from .sources import ACTIN, CHROMOSOMES, MITOCHONDRIA, SPOTS, save

_WIDTH, _DPI, _TITLE = 9, 100, 0.32  # inches, dots to one, and inches
_CHANNELS = np.array([[1, 0, 1], [0, 1, 0]])  # magenta and green


def _panels(rows, columns):
    size = _WIDTH, rows * (_WIDTH / columns + _TITLE)
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    return figure, figure.subplots(rows, columns)


def _show(axes, image, title, limits, step=None, colours="gray"):
    """`step` is the pixel size in micrometres, if the file states one."""
    shown = np.clip((image - limits[0]) / (limits[1] - limits[0]), 0, 1)
    if shown.ndim == 3:
        shown = np.tensordot(shown, _CHANNELS, (0, 0))
    axes.imshow(shown, cmap=colours, vmin=0, vmax=1, interpolation="nearest")
    axes.set_title(title, fontsize=10)
    axes.set_axis_off()
    side, size = shown.shape[1], step or 1
    length = max(n for n in (0.5, 1, 2, 5, 10, 20, 50) if n / size < side / 4)
    right, bottom = 0.95 * side, 0.95 * shown.shape[0]
    axes.plot([right - length / size, right], [bottom] * 2, "w", lw=3, solid_capstyle="butt")
    label = f"{length:g} {'µm' if step else 'pixels'}"
    look = {"color": "w", "fontsize": 9, "path_effects": [withStroke(linewidth=2, foreground="k")]}
    axes.text(right, bottom - 0.02 * side, label, ha="right", va="bottom", **look)


def _save(figure, name, *sources):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    save(np.asarray(canvas.buffer_rgba()), name, *sources)


def _denoised(stack):
    return hush.denoise(stack.data, axes=stack.axes, spacing=stack.pixel_size)


def before_and_after(data, name):
    figure, axes = _panels(2, 3)
    cases = (
        (ACTIN, "Actin rings, STED", np.s_[30:200, 30:200], "inferno"),
        (SPOTS, "Spots in two channels", np.s_[8, :, :, :88], None),
        (CHROMOSOMES, "Chromosomes in a stack", np.s_[20, 12:138], "gray"),
    )
    for (top, bottom), (source, title, part, colours) in zip(axes.T, cases, strict=True):
        stack = source.read(data)
        before, after = stack.data[part], _denoised(stack)[part]
        low, high = np.quantile(after, (0.002, 0.998))
        limits = low, low + 1.2 * (high - low)
        _show(top, before, f"{title}: recorded", limits, stack.spacing.get("X"), colours)
        _show(bottom, after, "Denoised", limits, stack.spacing.get("X"), colours)
    _save(figure, name, ACTIN, SPOTS)


def method(data, name):
    raw, part = MITOCHONDRIA.read(data).data, np.s_[110:290, 60:240]
    result = hush.denoise(raw, METHODS[name]())
    figure, axes = _panels(1, 3)
    limits, removed = np.quantile(raw[part], (0.002, 0.999)), (raw - result)[part]
    _show(axes[0], raw[part], "Mitochondria, TIRF: recorded", limits)
    _show(axes[1], result[part], METHODS[name]._title, limits)
    _show(axes[2], removed, "Removed", np.array([-3, 3]) * removed.std())
    _save(figure, name, MITOCHONDRIA)


def auto(data, name):
    source = MITOCHONDRIA._replace(path="pairs/tirf_scmos/raw/actin.tif")
    raw, truth = source.read(data).data, tifffile.imread(data / source.path.replace("raw", "gt"))
    shown = {"Actin, TIRF: recorded": raw, "Collaborative": hush.denoise(raw, hush.Collaborative())}
    shown["Auto"] = hush.denoise(raw)
    part = np.s_[140:250, 140:250]
    shown["The truth"] = np.polyval(np.polyfit(truth.ravel(), raw.ravel(), 1), truth)
    figure, axes = _panels(1, 4)
    for each, (title, image) in zip(axes, shown.items(), strict=True):
        _show(each, image[part], title, np.quantile(raw[part], (0.02, 0.99)))
    _save(figure, name, source)


def defects(data, name):
    raw, random = MITOCHONDRIA.read(data).data.astype(float), np.random.default_rng(0)
    sigma, (y, x) = hush.estimate_noise(raw).sigma, np.indices(raw.shape)
    faulty = {
        "Hot pixels": raw + 25 * sigma * (random.random(raw.shape) < 0.002),
        "Stripes": raw + sigma * random.normal(size=(len(raw), 1)),
        "Pickup": raw + 1.2 * sigma * np.sin(0.9 * x + 0.5 * y),
        "Scan offset": np.where(y % 2, ndimage.shift(raw, (0, 5), order=0, mode="reflect"), raw),
    }
    figure, axes = _panels(2, 4)
    part = np.s_[150:260, 90:200]
    limits = np.quantile(raw[part], (0.002, 0.999))
    for (top, bottom), (title, image) in zip(axes.T, faulty.items(), strict=True):
        _show(top, hush.denoise(image)[part], f"{title} added, denoised", limits)
        _show(bottom, hush.denoise(image, repair="auto")[part], "Repaired and denoised", limits)
    _save(figure, name, MITOCHONDRIA)


def transients(data, name):
    heights = np.arange(2, 13)
    shares = np.array([[kept_heights(h, seed=seed) for seed in range(2)] for h in heights])
    figure = Figure(figsize=(7, 4), dpi=_DPI, layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 12], [0, 12], ":", color="grey", label="All of it")
    axes.plot(heights, heights[:, None] * shares.mean(axis=1), "o-", ms=3, label=list(KINDS))
    axes.set_xlabel("True height, in deviations of the recorded trace")
    axes.set_ylabel("Height in the result")
    axes.legend(frameon=False)
    _save(figure, name)


def icon(data, name):
    """A cell that is grainy on the left and calm on the right."""
    y, x = np.indices((128, 128)) - 63.5
    radius = np.hypot(y, x)
    light = (
        0.12 + 0.5 / (1 + np.exp(radius - 44)) + 0.38 / (1 + np.exp(np.hypot(y + 8, x - 6) - 17))
    )
    grain = np.kron(np.random.default_rng(0).normal(0, 0.2, (32, 32)), np.ones((4, 4)))
    colours = np.clip(light + grain * (x < 0), 0, 1)[..., None] * [90, 235, 255]
    pixels = np.dstack([colours, 255 * np.clip(63.5 - radius, 0, 1)]).astype(np.uint8)
    Image.fromarray(pixels).save(Path(hush.__file__).with_name("icon.png"), optimize=True)


MAKERS = dict.fromkeys(METHODS, method) | {"auto": auto, "defects": defects, "icon": icon}
MAKERS |= {"before-and-after": before_and_after, "transients": transients}
