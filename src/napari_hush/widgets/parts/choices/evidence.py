"""The controls with which a user has the noise measured where no specimen can hide it."""

from napari.layers import Image, Layer, Shapes

from ....viewer.layers.placement import Placement
from .. import controls
from ..dock import Dock
from ..messages import AMBER
from ..targets import Targets

_PLACES = {
    "The image itself": "image",
    "An empty area": "empty",
    "A second recording": "repeat",
    "A noise-only scan": "noise_only",
}
_BOX_LOOK = {
    "name": "empty area",
    "edge_color": AMBER,
    "face_color": "transparent",
    "edge_width": 2,
}


class EvidenceChoice:
    """The menu Measure in, and the layer that its choice needs."""

    def __init__(self, dock: Dock, targets: Targets) -> None:
        self._dock = dock
        self._targets = targets
        self.place = controls.menu(
            "measure_in",
            "Measure in",
            list(_PLACES.items()),
            "One image cannot always tell noise from texture. The others can.",
        )
        self.area = controls.layer_menu(
            dock.viewer, "empty_area", "Empty area", Shapes, "Each shape counts where it is shown."
        )
        self.other = controls.layer_menu(
            dock.viewer, "recording", "Recording", Image, "It must have had the image's settings."
        )
        self.draw_button = controls.button("draw_box", "Draw a box", self.draw)
        self.controls = [self.place, self.area, self.draw_button, self.other]
        self.place.changed.connect(lambda: self.show_needed())

    def show_needed(self, is_offered: bool = True) -> None:
        """Show the controls that the choice needs, or hide them all."""
        place = self.place.value if is_offered else "image"
        self.place.visible = is_offered
        self.area.visible = self.draw_button.visible = place == "empty"
        self.other.visible = place in ("repeat", "noise_only")

    def keyword(self) -> dict[str, Layer]:
        """Give the choice as a keyword of `denoise_layer`; none for the image itself."""
        place = self.place.value
        if place == "image":
            return {}
        if place == "empty":
            if self.area.value is None or not len(self.area.value.data):
                raise ValueError("Press Draw a box, and drag over an area without any specimen.")
            return {place: self.area.value}
        if self.other.value is None or self.other.value is self._targets.layer():
            raise ValueError("Choose another layer than the image under Recording.")
        if len(self._targets.chosen) > 1:
            raise ValueError("A recording belongs to one channel; select one layer at a time.")
        return {place: self.other.value}

    def ask_for_scan(self) -> None:
        """Show the menu in which a noise-only scan is chosen."""
        self.place.value = "noise_only"

    def draw(self) -> None:
        """Add a layer on which the user can drag a box over an empty area."""
        with self._dock.runner.reporting():
            image = self._targets.layer()
            look = Placement.of(image).arguments() | _BOX_LOOK | {"ndim": image.ndim}
            # On a thread, because napari compiles its triangulation for the first Shapes layer.
            self._dock.runner.aside(lambda _: Shapes(**look), self._begin_drawing)

    def _begin_drawing(self, box: Shapes) -> None:
        self._dock.viewer.add_layer(box)
        box.mode = "add_rectangle"
        self.area.reset_choices()
        self.place.value = "empty"
        self.area.value = box
        self._dock.messages.say("Drag a box over an area without any specimen, and press Run.")
