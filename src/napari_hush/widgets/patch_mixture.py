"""The "Patch mixture" widget."""

from ..compute.methods.patch_mixture.method import PatchMixture
from .denoising import DenoisingWidget


class PatchMixtureWidget(DenoisingWidget):
    _method = PatchMixture
