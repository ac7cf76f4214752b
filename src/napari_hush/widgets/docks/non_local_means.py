"""The "Non-local means" dock."""

from ...compute.methods.nl_means.method import NLMeans
from .denoise import DenoiseWidget


class NLMeansWidget(DenoiseWidget):
    """The Denoise dock, for non-local means."""

    title = NLMeans._title
    page = "nl-means"
    methods = (NLMeans,)
