"""A comparison in words, and as the cells of a table."""

from ....compute.experiments.quality import MUCH_LOST, SOME_LOST
from ....compute.experiments.trial import Comparison
from ....viewer.measuring.grid import best_row
from ....words import length, plain_number
from .table import Row

PixelSize = tuple[float, str]  # with its unit

MEANINGS = (
    "Gain is how much closer a result is to the truth than the recording; 6 dB halves the error. "
    "Resolution is the finest period in which two recordings, or their results, agree (Fourier "
    "ring correlation). Both need a second recording. Without one, Error estimates the distance "
    "from the truth in the image's units. PSNR and SSIM need a clean reference; higher is better. "
    "Strength is the one that gains most. "
    "Removed is the share of the noise, and Detail lost says whether the specimen shows in it. "
    "The figures are of the whole plane, and the panels show its most detailed part."
)
_FIGURES = {"psnr": "PSNR", "gain": "gain", "estimated_error": "estimated error"}


def deciding_figure(comparison: Comparison) -> tuple[str, str]:
    """Give the key and the name of the most trustworthy figure that the rows have."""
    return next((key, name) for key, name in _FIGURES.items() if key in comparison.rows[0])


def verdict(comparison: Comparison, pixel_size: PixelSize) -> str:
    """Say which result is the best, and by how much if a second recording has judged."""
    best = comparison.rows[best_row(comparison)]
    _, figure = deciding_figure(comparison)
    sentences = [f"Recommended: {best['name']}, which has the best {figure}."]
    if comparison.resolution is not None:
        before = _length(comparison.resolution, pixel_size)
        after = _length(best["resolution"], pixel_size)
        sentences.append(f"It gains {best['gain']:.1f} dB.")
        sentences.append(f"The resolution is {before} before and {after} after.")
        if "best_strength" in best:
            sentences.append(f"Its best Strength is {best['best_strength']:.2f}.")
    return " ".join(sentences)


def cells(row: Row, comparison: Comparison, pixel_size: PixelSize) -> dict[str, str]:
    """Give the texts of one of the comparison's rows, by the titles of their columns."""
    texts = {"result": row["name"]}
    if "gain" in row:
        texts["gain"] = f"{row['gain']:+.1f} dB"
        if "best_strength" in comparison.rows[0]:
            texts["Strength"] = f"{row['best_strength']:.2f}" if "best_strength" in row else ""
        texts["resolution"] = _length(row["resolution"], pixel_size)
    if "psnr" in row:
        texts["PSNR"] = f"{row['psnr']:.2f}"
        texts["SSIM"] = f"{row['ssim']:.3f}"
    elif "gain" not in row:
        texts["error"] = plain_number(row["estimated_error"])
    texts["removed"] = f"{row['removed_share']:.0%}"
    texts["detail lost"] = _amount_lost(row["structure_removed"])
    texts["time"] = f"{plain_number(row['seconds'], 1)} s"
    return texts


def _length(pixels: float, pixel_size: PixelSize) -> str:
    size, unit = pixel_size
    return length(pixels * size, unit)


def _amount_lost(structure_removed: float) -> str:
    if structure_removed > MUCH_LOST:
        return "much"
    return "some" if structure_removed > SOME_LOST else "little"
