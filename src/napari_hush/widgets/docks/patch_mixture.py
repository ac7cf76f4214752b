"""The "Patch mixture" dock."""

from ...compute.methods.patch_mixture.method import PatchMixture
from ..parts.method_dock import MethodDock


class PatchMixtureWidget(MethodDock):
    _method = PatchMixture
    _page = "patch-mixture"
