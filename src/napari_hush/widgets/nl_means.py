"""The "Non-local means" widget."""

from ..compute.nl_means.method import NLMeans
from .denoising import DenoisingWidget


class NLMeansWidget(DenoisingWidget):
    _method = NLMeans
