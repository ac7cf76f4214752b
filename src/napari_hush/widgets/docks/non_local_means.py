"""The "Non-local means" dock."""

from ...compute.methods.nl_means.method import NLMeans
from ..parts.method_dock import MethodDock


class NLMeansWidget(MethodDock):
    _method = NLMeans
    _page = "nl-means"
