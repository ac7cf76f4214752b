"""Regenerate the picture of docs/time-lapses.md, from the time-lapse sample.

python scripts/make_movie_picture.py
"""

from pathlib import Path

from matplotlib.figure import Figure

import napari_hush as hush
from napari_hush import samples

FRAME = 15

if __name__ == "__main__":
    ((movie, look, _),) = samples.movie()
    panels = {
        "Recorded": movie,
        "frames=1": hush.denoise(movie, axes="TYX"),
        'frames="auto"': hush.denoise(movie, axes="TYX", frames="auto"),
        "Truth": samples.CAMERA.offset
        + samples.CAMERA.gain * samples.MOVIE_PHOTONS * samples.movie_light(),
    }
    figure, (low, high) = Figure(figsize=(12, 3.3), layout="constrained"), look["contrast_limits"]
    for axes, (title, frames) in zip(figure.subplots(1, 4), panels.items(), strict=True):
        axes.imshow(frames[FRAME], cmap="gray", vmin=low, vmax=high, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(Path(__file__).parents[1] / "docs/pictures/time-lapse.png", dpi=110)
