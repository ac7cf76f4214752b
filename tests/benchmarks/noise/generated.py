"""The default, told nothing, on generated cases of every kind.

For the worst cases by seed, of some kinds or all:

    cd tests/benchmarks && python -m noise.generated [KIND ...] [--seeds 12]
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from common import table
from scipy import ndimage

import napari_hush as hush
from training.cases import KINDS, draw_case

_FORMS = (((1, 128, 128), None), ((1, 128, 128), None), ((8, 64, 64), "Z"), ((4, 96, 96), "T"))
_FIRST_SEED = 10_000  # lower ones were looked at while the constants were chosen
_RECORDINGS = 25


class Trial(NamedTuple):
    gain: float
    over_blur: float
    kind: str
    seed: int
    facts: str


def trials(kinds=tuple(KINDS), seeds=12, first=_FIRST_SEED):
    for kind in kinds:
        for number in range(seeds):
            seed = first + 100 * list(KINDS).index(kind) + number
            shape, relation = _FORMS[number % len(_FORMS)]
            case = draw_case(seed, kind, shape, relation, _RECORDINGS)
            image = case.image()
            with warnings.catch_warnings(action="ignore", category=hush.NoiseWarning):
                gain = case.gain(hush.denoise(image, axes=f"{relation or 'Z'}YX"))
            blurs = (
                ndimage.gaussian_filter(image, w, axes=(-2, -1))
                for w in (0, 0.4, 0.6, 1, 1.6, 2.5, 4)
            )
            yield Trial(
                gain, gain - max(map(case.gain, blurs)), kind, seed, ", ".join(sorted(case.facts))
            )


def _by_kind(found):
    rows = []
    for kind in dict.fromkeys(trial.kind for trial in found):
        gains, leads = np.array([trial[:2] for trial in found if trial.kind == kind]).T
        rows.append([kind.replace("_", " "), gains.mean(), gains.min(), leads.mean(), leads.min()])
    return table(
        ["Instrument or processing", "Mean gain", "Worst", "Mean over the best blur", "Worst"], rows
    )


def noise_generated(data):
    return _by_kind(list(trials()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", default=tuple(KINDS), help=", ".join(KINDS))
    parser.add_argument("--seeds", type=int, default=12)
    arguments = parser.parse_args()
    results = list(trials(arguments.kinds, arguments.seeds))
    print(_by_kind(results), end="\n\n")
    for trial in sorted(results)[:20]:
        print(f"{trial.gain:6.2f} dB  {trial.kind}, seed {trial.seed}: {trial.facts}")
