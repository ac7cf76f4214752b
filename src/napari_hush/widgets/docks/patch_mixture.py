"""The "Patch mixture" dock."""

from ...compute.methods.patch_mixture.method import PatchMixture
from .denoise import DenoiseWidget


class PatchMixtureWidget(DenoiseWidget):
    """The Denoise dock, for the mixture of patch classes."""

    title = PatchMixture._title
    page = "patch-mixture"
    methods = (PatchMixture,)
