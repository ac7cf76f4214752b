"""What blur estimates mean: sharp or not, which frames are bad, and each one's best plane."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Image, checks
from .estimate import BlurEstimate

Verdict = Literal["sharp", "soft", "blurred", "cannot tell"]

# In pixels of radius. Well focused micrographs read 0 to 2.2, with an interval from below 1.
_SHARP_RADIUS = 1.0
_LARGEST_SHARP_RADIUS = 3.0
_SHARP_SCORE = 1.2  # that of a sharp photograph
_BLURRED_RADIUS = 4.0  # a 3-pixel defocus, added to such a micrograph, reads 3 to 5
_LEAST_EXCESS = 0.1  # of the score: over a pixel of radius, and more than content moves it
_MOST_NOISY = 0.2  # of the frames
_LEAST_DEVIATIONS = 4.0
_MAD_OF_DIFFERENCES = 0.6745 * np.sqrt(2)  # in deviations of one value


def verdict(row: Mapping[str, Any]) -> Verdict:
    """Judge one of `BlurEstimate.rows`. Sharp is what cannot be told from an image in focus."""
    if not row["reliable"]:
        return "cannot tell"
    if row["radius_low"] < _SHARP_RADIUS:
        return "sharp" if row["radius"] < _LARGEST_SHARP_RADIUS else "cannot tell"
    if row["score"] < _SHARP_SCORE and row["radius_high"] > 2 * row["radius_low"]:
        return "cannot tell"  # the score contradicts a radius that is itself unsure
    return "soft" if row["radius"] < _BLURRED_RADIUS else "blurred"


class Plane(NamedTuple):
    """One measured plane; `place` has its index along each of the estimate's axes."""

    place: dict[str, int]
    score: float
    verdict: Verdict
    problem: str

    @property
    def rank(self) -> float:
        return np.inf if self.problem else self.score


def best_planes(estimate: BlurEstimate) -> list[list[Plane]]:
    """For each channel, and in it for each frame, the sharpest plane along the other axes."""
    best: dict[int, dict[int, Plane]] = {}
    for row in estimate.rows():
        place = {letter: row[letter] for letter in estimate.axes}
        plane = Plane(place, row["score"], verdict(row), row["problem"])
        frames = best.setdefault(place.get("C", 0), {})
        frame = place.get("T", 0)
        if frame not in frames or plane.rank < frames[frame].rank:
            frames[frame] = plane
    return [list(frames.values()) for frames in best.values()]


def bad_frames(frames: list[Plane]) -> dict[int, str]:
    """The frames that are clearly worse than the movie's good ones, and what is wrong with each."""
    scores = np.array([frame.score for frame in frames if not frame.problem])
    if len(frames) < 3 or len(scores) < max(2, len(frames) / 4):
        return {}
    # Not the median: focus may be lost for most of a movie.
    good = np.quantile(scores, 0.25)
    steps = np.abs(np.diff(scores))
    scatter = np.median(steps) / _MAD_OF_DIFFERENCES if len(steps) >= 8 else 0.0
    limit = good + max(_LEAST_EXCESS, _LEAST_DEVIATIONS * scatter)
    bad = {n: frame.problem or "blurrier" for n, frame in enumerate(frames) if frame.rank > limit}
    noisy = [number for number, reason in bad.items() if reason == "too noisy"]
    if len(noisy) > _MOST_NOISY * len(frames):  # all are near that limit, and none stands out
        return {number: reason for number, reason in bad.items() if reason != "too noisy"}
    return bad


def rows_in_units(estimate: BlurEstimate, size: float, unit: str) -> list[dict[str, Any]]:
    """The rows of `estimate`, each with its radius also in `unit`, for pixels of this `size`."""
    return [r | {"radius_in_units": r["radius"] * size, "unit": unit} for r in estimate.rows()]


def table_rows(estimate: BlurEstimate, size: float, unit: str) -> list[dict[str, Any]]:
    """`rows_in_units` for a table of many images, with the verdict on each plane and its image.

    That on an image is on the sharpest plane of its frame and channel. Where there is no other
    plane to be sharper than, `sharpest` is empty.
    """
    best = {
        (plane.place.get("C"), plane.place.get("T")): plane
        for frames in best_planes(estimate)
        for plane in frames
    }
    lengths = dict(zip(estimate.axes, np.shape(estimate.score), strict=True))
    has_rivals = any(length > 1 for letter, length in lengths.items() if letter != "C")
    rows = rows_in_units(estimate, size, unit)
    for row in rows:
        plane = best[row.get("C"), row.get("T")]
        row["verdict"] = row["problem"] or verdict(row)
        row["image_verdict"] = plane.problem or plane.verdict
        if not has_rivals:
            row["sharpest"] = ""
    return rows


def in_focus(image: Image, axes: str, estimate: BlurEstimate) -> Image:
    """The sharpest plane of each stack, with length 1 along Z. It is lazy if `image` is.

    A stack with no reliable plane gives its middle one.
    """
    depth = axes.index("Z")
    best = np.asarray(estimate.sharpest_along("Z"))
    best = np.where(best < 0, image.shape[depth] // 2, best)
    others = estimate.axes.replace("Z", "")
    if checks.is_lazy(image):
        import dask.array as da

        image = da.asarray(image)
        join = da.concatenate
    else:
        join = np.concatenate

    def gather(place: tuple[int, ...]) -> Image:
        if len(place) < len(others):
            parts = [gather((*place, at)) for at in range(best.shape[len(place)])]
            return join(parts, axes.index(others[len(place)]))
        at = dict(zip(others, place, strict=True)) | {"Z": int(best[place])}
        return image[tuple(slice(at[a], at[a] + 1) if a in at else slice(None) for a in axes)]

    return gather(())
