"""Where a layer's pixels lie in the world, and the same for crops and other derived arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Placement:
    """world = affine(rotate @ shear @ (scale * index) + translate)."""

    scale: Any
    translate: Any
    rotate: Any
    shear: Any  # as a matrix
    affine: Any
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        shear = np.array(layer.shear, float)
        if shear.ndim == 1:
            upper, shear = shear, np.eye(layer.ndim)
            shear[np.triu_indices(layer.ndim, 1)] = upper
        arrays = (np.array(v, float) for v in (layer.scale, layer.translate, layer.rotate))
        scale, translate, rotate = arrays
        affine = np.array(layer.affine.affine_matrix)
        return cls(
            scale, translate, rotate, shear, affine, tuple(layer.units), tuple(layer.axis_labels)
        )

    @property
    def ndim(self) -> int:
        return len(self.scale)

    @property
    def is_calibrated(self) -> bool:
        is_plain = (self.scale == 1).all() and np.array_equal(self.affine, np.eye(self.ndim + 1))
        return not is_plain or any(str(unit) != "pixel" for unit in self.units)

    @property
    def _linear(self) -> Any:
        return self.rotate @ self.shear * self.scale

    def arguments(self) -> dict[str, Any]:
        """For the constructor of a layer."""
        is_upper = not np.tril(self.shear, -1).any()
        shear = self.shear[np.triu_indices(self.ndim, 1)] if is_upper else self.shear
        return {**vars(self), "shear": shear}

    def pixel_sizes(self) -> list[float]:
        """The length of a step along each axis; lengths are all in the last axis's unit."""
        lengths = np.linalg.norm(self.affine[:-1, :-1] @ self._linear, axis=0)
        last = self.units[-1]
        factors = [
            (1 * u).to(last).magnitude if u.is_compatible_with(last) else 1 for u in self.units
        ]
        return [float(f"{length:.12g}") for length in lengths * factors]

    def shifted(self, index: Sequence[float]) -> "Placement":
        """For an array whose first pixel lies at `index` of this one."""
        return replace(
            self, translate=self.translate + self._linear @ np.array(index[: self.ndim], float)
        )

    def stretched(self, factors: Sequence[float]) -> "Placement":
        """For an array whose pixels each cover `factors` pixels of this one."""
        sizes = np.array(factors[: self.ndim], float)
        return replace(self.shifted(((sizes - 1) / 2).tolist()), scale=self.scale * sizes)

    def keep(self, axes: Sequence[int]) -> "Placement":
        """For an array that has only these axes."""
        square, framed = np.ix_(axes, axes), np.ix_([*axes, -1], [*axes, -1])
        return Placement(
            self.scale[list(axes)],
            self.translate[list(axes)],
            self.rotate[square],
            self.shear[square],
            self.affine[framed],
            tuple(self.units[a] for a in axes),
            tuple(self.axis_labels[a] for a in axes),
        )

    def with_leading(self, *labels: str) -> "Placement":
        """For an array with more axes in front, such as level and direction."""
        count = len(labels)

        def framed(matrix: Any) -> Any:
            larger = np.eye(count + len(matrix))
            larger[count:, count:] = matrix
            return larger

        return Placement(
            np.concatenate([np.ones(count), self.scale]),
            np.concatenate([np.zeros(count), self.translate]),
            framed(self.rotate),
            framed(self.shear),
            framed(self.affine),
            ("pixel",) * count + self.units,
            labels + self.axis_labels,
        )
