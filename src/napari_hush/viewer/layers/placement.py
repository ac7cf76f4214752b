"""Where a layer's pixels lie in the world, and the same for crops and other derived arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Placement:
    """The map from pixels to the world: affine(rotate @ shear @ (scale * index) + translate)."""

    scale: Any
    translate: Any
    rotate: Any
    shear: Any  # as a matrix
    affine: Any
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        """Copy the placement of a layer."""
        shear = np.array(layer.shear, float)
        if shear.ndim == 1:  # the upper triangle
            matrix = np.eye(layer.ndim)
            matrix[np.triu_indices(layer.ndim, 1)] = shear
            shear = matrix
        return cls(
            scale=np.array(layer.scale, float),
            translate=np.array(layer.translate, float),
            rotate=np.array(layer.rotate, float),
            shear=shear,
            affine=np.array(layer.affine.affine_matrix),
            units=tuple(layer.units),
            axis_labels=tuple(layer.axis_labels),
        )

    @property
    def ndim(self) -> int:
        """The number of axes, without that of colours."""
        return len(self.scale)

    @property
    def is_calibrated(self) -> bool:
        """Whether anyone has stated a scale, a transform or a unit."""
        is_plain = (self.scale == 1).all() and np.array_equal(self.affine, np.eye(self.ndim + 1))
        return not is_plain or any(str(unit) != "pixel" for unit in self.units)

    @property
    def _linear(self) -> Any:
        return self.rotate @ self.shear * self.scale

    def arguments(self) -> dict[str, Any]:
        """Give the keywords for the constructor of a layer."""
        is_upper = not np.tril(self.shear, -1).any()
        shear = self.shear[np.triu_indices(self.ndim, 1)] if is_upper else self.shear
        return {**vars(self), "shear": shear}

    def pixel_sizes(self) -> list[float]:
        """Give the size of a step along each axis, with lengths in the last axis's unit."""
        lengths = np.linalg.norm(self.affine[:-1, :-1] @ self._linear, axis=0)
        last = self.units[-1]
        factors = [
            (1 * u).to(last).magnitude if u.is_compatible_with(last) else 1 for u in self.units
        ]
        return [float(f"{length:.12g}") for length in lengths * factors]

    def shifted(self, index: Sequence[float]) -> "Placement":
        """Place an array whose first pixel lies at `index` of this one."""
        offset = self._linear @ np.array(index[: self.ndim], float)
        return replace(self, translate=self.translate + offset)

    def stretched(self, factors: Sequence[float]) -> "Placement":
        """Place an array whose pixels each cover `factors` pixels of this one."""
        sizes = np.array(factors[: self.ndim], float)
        return replace(self.shifted(((sizes - 1) / 2).tolist()), scale=self.scale * sizes)

    def keep(self, axes: Sequence[int]) -> "Placement":
        """Place an array that has only these axes."""
        square = np.ix_(axes, axes)
        framed = np.ix_([*axes, -1], [*axes, -1])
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
        """Place an array with more axes in front, such as level and direction."""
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
