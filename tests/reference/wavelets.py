"""The à trous transform, the shrinkage formula, and the energies of its Markov random fields."""

import itertools

import numpy as np

LOW = np.array([1, 3, 3, 1]) / 8
HIGH = np.array([-1, 1]) / 2


def band(values, level, direction):
    """One band of a mirrored array whose axes all take part in every level."""
    margin = 2 ** (level + 2)
    for axis, differences in enumerate(direction):
        if values.shape[axis] > 1:
            taps = np.ones(1)
            for j in range(level + 1):
                own = HIGH if differences and j == level else LOW
                taps = np.convolve(taps, np.kron(own, np.eye(2**j)[0])[: -(2**j) + 1 or None])
            # An even filter's centre lies half a pixel past its result's index.
            first = margin - (len(taps) - 1) // 2
            length = values.shape[axis]
            rows = np.moveaxis(values, axis, 0)
            rows = np.pad(rows, [(margin, margin), (0, 0), (0, 0)], "symmetric")
            rows = sum(t * rows[first + k : first + k + length] for k, t in enumerate(taps))
            values = np.moveaxis(rows, 0, axis)
    return values


def couplings(axes, spacing, order, by_distance=False, favoured=()):
    """Weights of the neighbours along `axes`, which add up to a plane's count of 4 or 8.

    The `favoured` offsets and their opposites count double.
    """
    weights = {}
    for offset in itertools.product((-1, 0, 1), repeat=3):
        lengths = [spacing[axis] for axis in range(3) if offset[axis]]
        if 1 <= len(lengths) <= order and set(np.flatnonzero(offset)) <= set(axes):
            distance = np.linalg.norm(lengths) if by_distance else max(lengths)
            doubled = offset in favoured or tuple(np.negative(offset)) in favoured
            weights[offset] = (1 + doubled) / distance
    total = sum(weights.values())
    return {offset: weight / total * {1: 4, 2: 8}[order] for offset, weight in weights.items()}


def votes(labels, couplings):
    """The weighted sum of each site's neighbours; meaningless at the array's border."""
    return sum(w * np.roll(labels, np.negative(d), (0, 1, 2)) for d, w in couplings.items())


def shrinkage(measure, neighbours, alpha, beta, delta):
    """Equations 5.10 to 5.12, for a measure in units of the threshold."""
    uncertain = np.abs(measure - 1) < delta
    rise, room = np.where(uncertain, [measure - (1 - delta), (1 + delta) - measure], 1)
    odds = (rise / room) ** alpha * np.exp(beta * neighbours)
    return np.where(uncertain, odds / (1 + odds), measure > 1)


def mask_energy(labels, evidence, couplings):
    """In bits. Each pair is met twice."""
    return -(labels * (evidence + votes(labels, couplings) / 2)).sum() / 2


def marginals(labels, evidence, couplings, free):
    """The probability of +1 at the `free` sites, from all of their configurations."""
    states = np.array(list(itertools.product((-1, 1), repeat=free.sum())))
    field = labels.astype(float)
    energies = []
    for state in states:
        field[free] = state
        energies.append(mask_energy(field, evidence, couplings))
    weights = 2.0 ** (min(energies) - np.array(energies))
    return weights @ (states > 0) / weights.sum()


def map_energy(estimate, observed, spread, couplings, sparsity, edge):
    energy = (observed - estimate) ** 2 / 2 + sparsity * np.log1p(estimate**2 / spread) / 2
    for offset, weight in couplings.items():
        step = estimate - np.roll(estimate, offset, (0, 1, 2))
        energy += weight * edge**2 * np.log1p((step / edge) ** 2) / 4
    return energy.sum()


def map_step(estimate, observed, spread, couplings, sparsity, edge):
    """The minimum of the separable quadratic that touches `map_energy` at `estimate`."""
    pull = observed.copy()
    stiffness = 1 + sparsity / (spread + estimate**2)
    for offset, weight in couplings.items():
        other = np.roll(estimate, offset, (0, 1, 2))
        spring = weight / (1 + ((estimate - other) / edge) ** 2)
        pull += spring * (estimate + other)
        stiffness += 2 * spring
    return pull / stiffness


def cone_ratio(bands, axis):
    """Equation 3 of the blur paper, from {j: band at the scale 2**j} of one plane."""
    sums = []
    for j, values in bands.items():
        margins = [(2**j // 2,) * 2 if a == axis else (0, 0) for a in (0, 1)]
        sizes = np.pad(np.abs(values), margins, "symmetric")
        sums.append(np.lib.stride_tricks.sliding_window_view(sizes, 2**j + 1, axis).sum(-1))
    return np.log2(np.mean([b / a for a, b in itertools.pairwise(sums)], axis=0))
