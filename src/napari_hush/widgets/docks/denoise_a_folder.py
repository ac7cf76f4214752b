"""The "Denoise a folder" dock: the command's run, with a list in place of its log."""

import queue
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui import widgets
from napari import Viewer
from qtpy.QtCore import QTimer, QUrl
from qtpy.QtGui import QDesktopServices

from ...compute.arrays.context import RunContext
from ...compute.pipeline.settings import Settings
from ...records.settings import in_words, load_settings
from ...viewer.layers import adding, camera
from ...viewer.layers.origins import Role, made_by, origin_of
from ...viewer.layers.source import LayerData
from ...viewer.results.side_by_side import end_side_by_side
from ...window.task import Work
from ...words import counted, listed
from ..parts import controls
from ..parts.dock import Dock
from ..parts.findings.listing import Line, Listing
from ..parts.method_dock import TRIED
from ..parts.remedies import in_dock_words
from ..parts.running import Job, Steps
from ..parts.views import BEFORE_AND_AFTER, show_beside

if TYPE_CHECKING:
    from ..parts.folder_work import FolderWork

_FORMATS = {
    "As each input, or else TIFF": "",
    "TIFF": "tif",
    "OME-Zarr": "zarr",
    "NIfTI": "nii.gz",
    "PNG": "png",
    "MRC": "mrc",
    "DICOM": "dicom",
}
_REPORT = "report.html"
_POLL_MS = 200
_POLLS_AT_REST = 3  # before a folder is listed, since its name may still be being typed


class FolderWidget(Dock):
    _title = "Denoise a folder"
    _page = "screens"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.source = widgets.FileEdit(name="source", label="Folder", mode="d")
        self.target = widgets.FileEdit(name="target", label="Results in", mode="d")
        self.format = widgets.ComboBox(
            name="format", label="Format", choices=list(_FORMATS.items())
        )
        self.axes = widgets.LineEdit(name="axes", label="Axis letters", tooltip="Such as TCYX.")
        self.axes.native.setPlaceholderText("each file's own")
        self.overwrite = widgets.CheckBox(name="overwrite", text="Replace existing results")
        self.report = widgets.CheckBox(name="report", text="Write a report", value=True)
        self.settings = controls.plain_label("settings")
        self.about = controls.plain_label("about_file")
        self.open_button = controls.button(
            "open_result", "Open beside its source", self._open_result
        )
        self.report_button = controls.button("open_report", "Open the report", self._open_report)
        self.listing, table = Listing(), controls.group(name="files")
        table.native.layout().addWidget(self.listing.view)
        self.listing.view.doubleClicked.connect(self._open_result)
        self.listing.view.selectionModel().currentChanged.connect(self._show_chosen)
        choices = [self.source, self.target, self.format, self.axes, self.overwrite, self.report]
        load = controls.button(
            "load", "Load settings…", lambda: self._ask_to_read("settings", self.load_settings)
        )
        opening = controls.group(self.open_button, self.report_button, horizontal=True)
        self._fill([controls.group(*choices), self.settings, load], [table, self.about, opening])
        self._choices, self._settings = choices, Settings()
        self._lines: queue.SimpleQueue[Line] = queue.SimpleQueue()
        self._wish: tuple[object, ...] = ()
        self._rested, self._is_listing, self._suggested = 0, False, ""
        self.source.changed.connect(self._suggest_target)
        self._timer = QTimer(self.native, interval=_POLL_MS, timeout=self._poll)
        self._timer.start()
        self._poll()

    def _leave(self) -> None:
        self._timer.stop()
        super()._leave()

    def _suggest_target(self) -> None:
        source = self._folder(self.source)
        if source and source.name and self.target.line_edit.value in ("", self._suggested):
            self.target.value = source.with_name(f"{source.name} denoised")
            self._suggested = self.target.line_edit.value

    @staticmethod
    def _folder(field: widgets.FileEdit) -> Path | None:
        """An empty field would mean the working folder."""
        text = field.line_edit.value.strip()
        return Path(text).expanduser() if text else None

    def load_settings(self, path: Path | str) -> None:
        """Until others are tried in a denoising dock."""
        TRIED[self._viewer] = load_settings(path)

    def _poll(self) -> None:
        """Show what the threads have told, and list the files anew once the choices are at rest."""
        self.listing.put([self._lines.get() for _ in range(self._lines.qsize())])
        self._show_chosen()
        if self.is_running and not self._is_listing:
            return
        self._take_settings()
        wish = (self._settings, *(choice.value for choice in self._choices))
        self._wish, self._rested = wish, (self._rested + 1) * (wish == self._wish)
        if self._rested == _POLLS_AT_REST and self._folder(self.source):
            self._stop_listing()
            self._is_listing = True
            self._start(lambda: Job(self._work(is_run=False), self._listed, "Reading the files…"))
            self.run_button.enabled = True

    def _take_settings(self) -> None:
        tried = TRIED.get(self._viewer, Settings())
        if tried.axes != self._settings.axes:
            self.axes.value = tried.axes or ""
        self._settings = tried
        self.settings.value = f"Settings: {in_words(tried)}. To change them, try others in Denoise."

    def _stop_listing(self) -> None:
        if self._is_listing:
            self._runner.close()
        self._is_listing = False

    def run(self) -> None:
        self._stop_listing()
        super().run()

    def _work(self, is_run: bool) -> "Work[FolderWork]":
        source, target = self._folder(self.source), self._folder(self.target)
        if source is None or target is None:
            raise ValueError("Choose a folder of images, and one for the results.")
        settings = replace(self._settings, axes=self.axes.value.strip() or None)
        ending, report = self.format.value or None, target / _REPORT if self.report.value else None
        overwrite, self._lines = self.overwrite.value, queue.SimpleQueue()
        tell = self._lines.put  # a cancelled thread goes on telling the queue before
        self.listing.clear()

        def work(context: RunContext) -> "FolderWork":
            from ...batch.folder import Order
            from ..parts.folder_work import FolderWork

            folder = FolderWork(
                Order(source, target, ending, report=report), settings, overwrite, tell
            )
            return folder.run(context) if is_run else folder.look(context)

        return work

    def _job(self) -> "Job[FolderWork]":
        self._take_settings()
        self._wish = (self._settings, *(choice.value for choice in self._choices))
        self._rested = _POLLS_AT_REST  # the run lists them
        return Job(self._work(is_run=True), self._listed, "Denoising…")

    def _listed(self, folder: "FolderWork") -> None:
        self._is_listing = False
        self._poll()
        lines, batch = folder.lines.values(), folder.batch
        states = [f"{count} {state}" for state, count in Counter(x.state for x in lines).items()]
        sentence = f"{counted(len(lines), 'image')}: {listed(states)}."
        if warned := sum(bool(line.warnings) for line in lines):
            sentence += f" Click those with a ⚠ ({warned}) to read why."
        others = listed((path.name for path in batch.found.passed_over), 20)
        warnings = (f"{path}: {text}" for path, text in batch.warnings)
        self._status.say(sentence, warnings, f"Passed over: {others}" * bool(others))

    def _show_chosen(self) -> None:
        line, target = self.listing.chosen or Line(""), self._folder(self.target)
        warnings = dict.fromkeys(f"⚠ {in_dock_words(text)[0]}" for text in line.warnings)
        self.about.value = "\n".join(filter(None, (line.description, *warnings)))
        self.open_button.enabled = line.job is not None and line.job.target.exists()
        self.report_button.enabled = target is not None and (target / _REPORT).is_file()

    def _open_report(self) -> None:
        if target := self._folder(self.target):
            QDesktopServices.openUrl(QUrl.fromLocalFile(str((target / _REPORT).absolute())))

    def _open_result(self) -> None:
        """Also while the others are being denoised."""
        line = self.listing.chosen
        if line is None or line.job is None:
            return

        def work(_: RunContext) -> tuple[list[LayerData], list[LayerData]]:
            from ..parts.folder_work import source_and_result

            return source_and_result(job)

        job = line.job
        self._runner.aside(work, lambda layers: self._show(*layers), is_asked_for=True)

    def _show(self, before: list[LayerData], after: list[LayerData]) -> Steps:
        """In place of the pair that was opened before."""
        viewer, sources, results = self._viewer, [], []
        end_side_by_side(viewer)
        earlier = made_by(viewer, self._title, None, [Role.DENOISED])
        origins = (origin.source() for origin in map(origin_of, earlier) if origin)
        for layer in [*earlier, *origins]:
            adding.remove(viewer, [layer])
            yield
        for data, arguments, _ in before:
            sources.append(viewer.add_image(data, **arguments))
            yield
        for source, (data, arguments, kind) in zip(sources, after, strict=True):
            look = {
                name: getattr(source, name) for name in ("contrast_limits", "colormap", "blending")
            }
            made = data, arguments | look | {"name": f"{source.name} denoised"}, kind
            results.append(adding.create(viewer, made, source, Role.DENOISED))
            adding.show_in_place(viewer, results[-1], source, Role.DENOISED, self._title)
            yield
        camera.zoom_to(viewer, sources[0].extent.world)
        show_beside(viewer, sources, results, BEFORE_AND_AFTER, lambda: None)
