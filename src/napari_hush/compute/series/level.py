"""The level of the noise in a patch, from what differs between its frames.

One frame cannot tell fine anatomy from noise, and a series can: anatomy is there again in the
next frame. The level is read from the fine detail of the time courses that hold no signal.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# Bounds on the variance, in that of the model.
_LEAST = 0.01
_MOST = 4.0  # parallel MRI, against a model of one level
_MOST_IF_FEW = 1.5  # a few frames cannot show that what differs is noise
_FEW = 16  # frames
_SIGNIFICANT = 2.0  # standard errors by which a level must differ from the model's
_ROUNDS = 3


class LevelRule(NamedTuple):
    """Levels are variances as (patches, 1); the model's is 1."""

    measured: bool  # noise that the user has given is taken as it is

    def first_guess(self, fine_power: Floats) -> Floats:
        """From the fine detail of all changes, which is noise and maybe more."""
        return fine_power.clip(_LEAST, _MOST) if self.measured else np.ones_like(fine_power)

    def measure(
        self, strengths: Floats, fine_powers: Floats, freedom: Floats, pixels: Floats
    ) -> Floats:
        """From the components of each patch.

        `strengths` is the level at which noise could just have made a component, and
        `fine_powers` its power in `pixels` fine coefficients. Only `freedom` are not zero.
        """
        level = np.ones_like(freedom)
        if not self.measured:
            return level
        level = self.first_guess(fine_powers.sum(axis=1, keepdims=True) / freedom)
        for _ in range(_ROUNDS):
            signal = strengths > level
            count = freedom - signal.sum(axis=1, keepdims=True, dtype=np.float32)
            power = np.where(signal, 0, fine_powers).sum(axis=1, keepdims=True)
            level = np.where(count > 0, power / np.maximum(count, 1), level).clip(_LEAST)
        # Where most frames differ in their own way, fine detail may be changing too.
        most = np.where(2 * count <= freedom, 1, np.where(freedom < _FEW, _MOST_IF_FEW, _MOST))
        margin = _SIGNIFICANT * np.sqrt(2 / (np.maximum(count, 1) * pixels))
        excess = np.log(np.minimum(level, most))
        excess *= np.maximum(1 - margin**2 / np.maximum(excess**2, 1e-12), 0)
        return np.asarray(np.exp(excess), np.float32)
