"""The "Non-local means" widget."""

from ..compute.methods.nl_means.method import NLMeans
from .denoising import DenoisingWidget


class NLMeansWidget(DenoisingWidget):
    _method = NLMeans
