"""The "Denoise" widget: the recommended method under one button."""

from ..compute.methods.collaborative.method import Collaborative
from .denoising import DenoisingWidget


class DenoiseWidget(DenoisingWidget):
    _method = Collaborative
    _uses_time = True
