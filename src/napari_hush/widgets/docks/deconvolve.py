"""The "Deconvolve" dock."""

from collections.abc import Sequence

from napari import Viewer
from napari.layers import Image

from ...compute.arrays import checks
from ...compute.blur.estimate import BlurEstimate, estimate_blur
from ...compute.deconvolution.spreads import Spread
from ...compute.methods.deconvolution import Deconvolution
from ...compute.pipeline.settings import Settings
from ...records.settings import from_document
from ...viewer.layers.source import RECORD
from ...viewer.measuring.comparison import plane_reader
from ...viewer.results.deconvolving import LayerDeconvolution
from ...viewer.results.denoising import Denoised
from ...words import listed
from ..parts import code
from ..parts.choices.spread import SpreadChoice
from ..parts.job import DockJob
from ..parts.messages import Wording
from .denoise import DenoiseWidget

_DEVIATIONS_IN_A_RADIUS = 2  # Blur estimate counts a Gaussian as a disc of this radius
_LEAST_STRENGTH = 0.25  # at 0 a run only copies


class DeconvolveWidget(DenoiseWidget):
    """The Denoise dock, with a point-spread function in place of the choice of a method."""

    title = "Deconvolve"
    page = "deconvolve"
    methods = (Deconvolution,)
    doing = "Deconvolving…"
    choice: SpreadChoice

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.strength.label = "Denoising"
        self.strength.min = _LEAST_STRENGTH
        self.preview.tooltip = "Deconvolve what is in view as you change settings or move."
        self.folder_button.text = "Deconvolve a folder like this…"

    def _method_choice(self) -> SpreadChoice:
        return SpreadChoice(self, self.targets, lambda: self.start(self._suggestion_job))

    def denoising(self, layer: Image) -> LayerDeconvolution:
        """Set up the run on one layer."""
        asked = Settings(self.method(), **self._options(layer))
        return LayerDeconvolution(layer, asked, self.choice.chosen_bead, **self._layer_options())

    def python(self) -> str:
        """Write the script that does what Run does."""
        return code.results(
            code.call(
                "hush.viewer.deconvolve_layer",
                code.VIEWER,
                layer,
                **self.choice.keywords(),
                **self._options(layer),
                **self._layer_options(),
            )
            for layer in self.targets.layers()
        )

    def _wording(self, made: Sequence[Denoised], seconds: float) -> Wording:
        counts = [count for each in made for count in each.report.iterations if count]
        if not counts:
            return Wording("The image is blank, so the result is a copy.", [], "")
        functions: list[Spread] = []
        for each in made:
            method = from_document(each.result[1]["metadata"][RECORD]).method
            assert isinstance(method, Deconvolution)
            functions += method.psf
        iterations = " to ".join(map(str, sorted({min(counts), max(counts)})))
        sentence = (
            f"Undid the blur of {listed(dict.fromkeys(functions))} in {iterations} iterations."
        )
        usual = super()._wording(made, seconds)
        if any(checks.is_lazy(each.source.data) for each in made):
            sentence += " The result is computed as you browse, or when you save."
        return usual._replace(sentence=sentence)

    def _suggestion_job(self) -> DockJob[BlurEstimate]:
        read = plane_reader(self.viewer, self.targets.layer(), self.targets.axes(), None)
        return DockJob(
            lambda context: estimate_blur(read(), cancel=context.cancel),
            self._suggest,
            "Measuring the blur…",
        )

    def _suggest(self, blur: BlurEstimate) -> None:
        if not blur.reliable:
            self.messages.say(f"Blur estimate cannot measure this plane: {blur.problem}.")
            return
        width, low, high = (
            round(float(radius) / _DEVIATIONS_IN_A_RADIUS, 2)
            for radius in (blur.radius, blur.radius_low, blur.radius_high)
        )
        self.choice.width.show_numbers([width])
        self.messages.say(
            f"Blur estimate suggests a width of {width:g} pixels, and allows {low:g} to {high:g}. "
            "A soft specimen reads as blur, so try less if dark rims appear."
        )
