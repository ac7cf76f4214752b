"""The "Repair defects" dock, for hot pixels, lines, pickup and scan offset without denoising."""

from magicgui import widgets
from napari import Viewer

from ...compute.arrays import checks
from ...compute.pipeline.previews import warm_up_image
from ...compute.repairs.contract import KINDS, RepairChoice
from ...compute.repairs.find import repair_image
from ...viewer.layers.origins import Role
from ...viewer.results.repairing import Repairing, RepairLayers
from ..parts import code, controls
from ..parts.choices import defects
from ..parts.result_dock import Made, ResultDock
from ..parts.running import Job, Steps, in_turn


class RepairWidget(ResultDock):
    _title = defects.DOCK
    _page = "defects"
    _role = Role.PROCESSED
    _own_roles = (Role.DENOISED, Role.PROCESSED)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.mode = controls.menu(
            "mode",
            "Repair",
            [("Whatever is found", "auto"), ("The kinds ticked below", "ticked")],
            "A ticked kind is repaired even where it could be part of the specimen.",
        )
        self.kinds = {
            kind: widgets.CheckBox(name=kind.replace(" ", "_"), text=kind.capitalize())
            for kind in KINDS
        }
        self._stored = [self.mode, *self.kinds.values()]
        self._arrange(self._stored, [self.keep], [self._result_buttons])
        self.mode.changed.connect(self._show_kinds)
        self._show_kinds()

    def _get_ready(self) -> None:
        super()._get_ready()
        self._warm_up.once(self._title, lambda *_: repair_image(warm_up_image()))

    def _show_kinds(self) -> None:
        for box in self.kinds.values():
            box.visible = self.mode.value == "ticked"

    def _repair(self) -> RepairChoice:
        ticked = tuple(kind for kind, box in self.kinds.items() if box.value)
        if self.mode.value == "ticked" and not ticked:
            raise ValueError("Tick at least one kind of defect.")
        return ticked if self.mode.value == "ticked" else "auto"

    def python(self) -> str:
        function, repair = "hush.viewer.repair_layer", self._repair()
        return code.results(
            code.call(function, code.VIEWER, layer, repair, axes=self._axes(layer))
            for layer in self._chosen_layers()
        )

    def _job(self) -> Job[list[RepairLayers]]:
        layers = self._chosen_layers()
        jobs = [Repairing(layer, self._repair(), self._axes(layer)) for layer in layers]

        def add(made: list[RepairLayers]) -> Steps:
            # Frames of a lazy layer that were not examined may yet hold a cosmic ray.
            changed = [
                Made(layer, each.result, each.aids)
                for layer, job, each in zip(layers, jobs, made, strict=True)
                if defects.kinds_of(each.defects) or checks.is_lazy(job.source.data)
            ]
            added = yield from self._add_results(changed)
            found = [defect for each in made for defect in each.defects]
            kinds = defects.kinds_of(found)
            sentence = f"Repaired {kinds}." if kinds else "Found nothing to repair."
            sentence += " A hidden layer marks the pixels that were replaced." * bool(kinds)
            self._conclude(sentence, defects.doubts(found), "\n".join(map(str, found)), of=added)

        return Job(in_turn([job.compute for job in jobs]), add, "Repairing…")
