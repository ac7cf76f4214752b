"""Brief events get their height back, and nothing else changes."""

import numpy as np
import pytest

from napari_hush.compute.series.low_rank.heights import Baseline
from support import movies


@pytest.mark.parametrize("kept", [0.7, 0.9, 1.1])
def test_an_event_is_fitted_to_the_measurements(kept):
    event = np.zeros((20, 1, 40, 40), "f4")
    event[7, 0] = 3 * movies.spot((40, 40), 20, 18, 3)
    scene = movies.still(1, (40, 40)).astype("f4")
    frames, measured = scene + np.float32(kept) * event, scene + event
    baseline, holes = Baseline.of(frames, measured), np.zeros((1, 40, 40), bool)
    added = np.stack(
        [baseline.lost_from(*pair, holes) for pair in zip(frames, measured, strict=True)]
    )
    assert kept + added[7].sum() / event.sum() == pytest.approx(1, abs=0.02)
    assert not np.delete(added, 7, axis=0).any()
