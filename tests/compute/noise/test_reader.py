"""The network that reads the noise, against a plain version of it."""

import numpy as np
import pytest
from scipy import special

from napari_hush.compute.noise.reader import network
from napari_hush.compute.noise.reader.features import Units, Views, features_of
from napari_hush.compute.noise.spectrum import covariance_of, measure_spectrum
from reference.networks import read
from support import noisy
from support.scenes import SPECTRA, autocorrelation, blobs, coloured


@pytest.mark.parametrize("views", [1, 2, 3])
def test_the_readings_are_those_of_the_plain_network(views):
    planes = noisy(np.broadcast_to(100 * blobs(48)[:, :43], (views, 2, 48, 43)), 6)
    planes[:, 0, :11, :20] = np.nan
    units = Units.of(planes[0])
    features = features_of(Views(*units.express(planes)), units)
    levels, doubts, outputs = read(network.WEIGHTS, features)
    described = network.describe(features)
    cells, whole = network.read_whole(described, features.powers, features.grain, features.known)
    np.testing.assert_allclose(cells, (levels, doubts), rtol=2e-3)
    count = whole.spectrum.size
    np.testing.assert_allclose(np.log(whole.spectrum).ravel(), outputs[:count], atol=2e-3)
    found = [whole.plane_correlation, *whole.chances.values()]
    assert found == pytest.approx([outputs[count], *special.expit(outputs[count + 1 :])], abs=2e-3)
    np.testing.assert_array_equal(network.read_part(features, whole.context), cells)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_the_nodes_of_a_spectrum_hold_the_correlation(spectrum):
    noise = coloured((256, 256), spectrum)
    holed = np.where(blobs(256) > 0.8, np.nan, noise)
    found = covariance_of(measure_spectrum(holed[None]))[:4, :4]
    np.testing.assert_allclose(found, autocorrelation(noise, 4), atol=0.08)
