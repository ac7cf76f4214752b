"""The latest scenes of each kind. One takes as long to draw as a dozen recordings of it."""

import numpy as np

from .canvas import log_uniform, pick
from .scenes import draw_scene

_MOST = 2400


class Scenes:
    def __init__(self, random, shape, chances, count):
        """`chances` are those of each kind, and `count` scenes are drawn at once."""
        self.random, self.shape, self.chances = random, shape, chances
        self.kept = {kind: [] for kind in chances}
        for kind in [*chances] + [None] * count:
            self.renew(kind)

    def renew(self, kind=None):
        kind = kind or pick(self.random, self.chances)
        self.kept[kind].append(draw_scene(self.random, self.shape, kind)[1].astype("f2"))
        del self.kept[kind][: -_MOST * self.chances[kind] // sum(self.chances.values()) - 1]

    def take(self, kind, depth, side):
        """A part of one, turned at random and with another tone."""
        random, kept = self.random, self.kept[kind or pick(self.random, self.chances)]
        scene = kept[random.integers(len(kept))]
        if 2 * side <= scene.shape[1] and random.random() < 0.35:  # a coarse scan of all of it
            scene = sum(scene[:, y::2, x::2].astype("f4") for y, x in np.ndindex(2, 2)) / 4
        shape = (depth, side, side)
        z, y, x = (random.integers(n - m + 1) for n, m in zip(scene.shape, shape, strict=True))
        crop = np.rot90(
            scene[z : z + depth, y : y + side, x : x + side], random.integers(4), (1, 2)
        )
        return crop[:: random.choice([1, -1])].astype("f4") ** np.float32(
            log_uniform(random, 0.7, 1.4)
        )
