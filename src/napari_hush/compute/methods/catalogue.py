"""The list of methods."""

from .auto.method import Auto
from .collaborative.method import Collaborative
from .contract import Method
from .deconvolution import Deconvolution
from .nl_means.method import NLMeans
from .patch_mixture.method import PatchMixture
from .random_walks.method import RandomWalks
from .wavelets.method import WaveletMRF

METHODS: dict[str, type[Method]] = {
    cls._name: cls for cls in (Auto, PatchMixture, Collaborative, NLMeans, RandomWalks, WaveletMRF)
}
# All that settings and records can name.
RECORDED: dict[str, type[Method]] = METHODS | {Deconvolution._name: Deconvolution}
RECOMMENDED: type[Method] = Auto
