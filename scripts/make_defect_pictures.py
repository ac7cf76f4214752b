"""Regenerate the pictures of docs/defects.md, from a generated specimen.

python scripts/make_defect_pictures.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import napari_hush as hush

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from support.defects import cells, faulty_and_plain, with_shifted_rows  # noqa: E402

CROP = np.s_[70:180, 60:180]
ZOOM = 2


def examples():
    clean = cells((256, 256), seed=2)
    hot = faulty_and_plain(clean, "hot pixels")[0]
    hot[np.arange(100, 108), np.arange(150, 158)] += 900  # a cosmic ray
    lines = faulty_and_plain(clean, "rows")[0]
    lines[:, 140] = 0
    return {
        "hot-pixels": hot,
        "lines": lines,
        "pickup": faulty_and_plain(clean, "pickup")[0],
        "scan-offset": faulty_and_plain(with_shifted_rows(clean, 2.6))[0],
    }


def save(name, faulty):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the very defects that were added
        panels = faulty, hush.denoise(faulty), hush.denoise(faulty, repair="auto")
    shown = (np.kron((each[CROP] - 70) / 190, np.ones((ZOOM, ZOOM))) for each in panels)
    row = np.hstack([np.pad(each, 2, constant_values=1) for each in shown])
    picture = Image.fromarray((row.clip(0, 1) * 63).astype(np.uint8) * 4)
    picture.save(ROOT / "docs" / "pictures" / f"defect-{name}.png", optimize=True)


if __name__ == "__main__":
    for name, faulty in examples().items():
        save(name, faulty)
