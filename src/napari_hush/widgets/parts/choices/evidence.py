"""The controls with which a user has the noise measured where no specimen can hide it."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes

from ....viewer.layers.placement import Placement
from .. import controls
from ..running import Runner
from ..status import AMBER

_PLACES = {
    "The image itself": "image",
    "An empty area": "empty",
    "A second recording": "repeat",
    "A noise-only scan": "noise_only",
}


class EvidenceChoice:
    def __init__(
        self,
        viewer: ViewerModel,
        runner: Runner,
        image: Callable[[], Image],
        say: Callable[[str], None],
    ) -> None:
        self._viewer, self._runner, self._image, self._say = viewer, runner, image, say
        self.place = controls.menu(
            "measure_in",
            "Measure in",
            list(_PLACES.items()),
            "One image cannot always tell noise from texture. The others can.",
        )
        self.area = controls.layer_box(
            viewer, "empty_area", "Empty area", Shapes, "Each shape counts where it is shown."
        )
        self.other = controls.layer_box(
            viewer, "recording", "Recording", Image, "It must have had the image's settings."
        )
        self.draw_button = controls.button("draw_box", "Draw a box", self.draw)
        self.controls = [self.place, self.area, self.draw_button, self.other]
        self.place.changed.connect(lambda: self.show_needed())

    def show_needed(self, is_offered: bool = True) -> None:
        place = self.place.value if is_offered else "image"
        self.place.visible = is_offered
        self.area.visible = self.draw_button.visible = place == "empty"
        self.other.visible = place in ("repeat", "noise_only")

    def get(self, layers: int = 1) -> dict[str, Layer]:
        """As keywords of `denoise_layer`, for a run on so many layers."""
        kind = self.place.value
        chosen = (self.area if kind == "empty" else self.other).value
        if kind == "image":
            return {}
        if kind == "empty" and (chosen is None or not len(chosen.data)):
            raise ValueError("Press Draw a box, and drag over an area without any specimen.")
        if chosen is None or chosen is self._image():
            raise ValueError("Choose another layer than the image under Recording.")
        if kind != "empty" and layers > 1:
            raise ValueError("A recording belongs to one channel; select one layer at a time.")
        return {kind: chosen}

    def draw(self) -> None:
        def show(box: Shapes) -> None:
            self._viewer.add_layer(box)
            box.mode = "add_rectangle"
            self.area.reset_choices()
            self.place.value, self.area.value = "empty", box
            self._say("Drag a box over an area without any specimen, and press Run.")

        with self._runner.reporting():
            image = self._image()
            look = Placement.of(image).arguments() | {"name": "empty area", "ndim": image.ndim}
            look |= {"edge_color": AMBER, "face_color": "transparent", "edge_width": 2}
            # On a thread, because napari compiles its triangulation for the first Shapes layer.
            self._runner.aside(lambda _: Shapes(**look), show)
