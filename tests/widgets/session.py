"""A user at a shown window, in a process of its own, so that a crash is only a failed test.

python session.py SEED ACTIONS    # that many random actions in each dock
"""

import faulthandler
import random
import sys
import threading
import time
import traceback

import dask.array as da
import napari
import npe2
import numpy as np
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QTimer

from napari_hush.compatibility import camera_of
from napari_hush.viewer.layers.origins import Role, is_workable, origin_of
from napari_hush.widgets.parts.warm_up import WarmUp

PATIENCE = 120  # seconds; enough for a first compile


def until(condition):
    start = time.monotonic()
    while not condition():
        assert time.monotonic() - start < PATIENCE, "waited in vain"
        yield


class User:
    def __init__(self, seed):
        self.viewer, self.random = napari.Viewer(), random.Random(seed)
        self.viewer.window.resize(900, 500)
        self.pixels = np.random.default_rng(seed).normal(100, 10, (2, 40, 44)).astype("f4")
        self.pixels[:, 10:30, 12:28] += 60
        self.pixels[:, 5, 5] = 5000
        self.dock = self.title = None

    def open(self, title):
        self.title = title
        self.dock = self.viewer.window.add_plugin_dock_widget("napari-hush", title)[1]

    def any_layer(self):
        return self.random.choice(list(self.viewer.layers) or [None])

    def add(self):
        options = self.random.choice(
            [
                {"data": self.pixels[0].copy()},
                {"data": self.pixels.copy(), "channel_axis": 0},
                {"data": self.pixels.copy(), "axis_labels": tuple("cyx")},
                {"data": da.from_array(self.pixels, (1, -1, -1)), "axis_labels": tuple("cyx")},
            ]
        )
        if len(self.viewer.layers) < 5:
            self.viewer.add_image(**options)

    def delete(self):
        if (layer := self.any_layer()) is not None:
            self.viewer.layers.remove(layer)

    def rename(self):
        if (layer := self.any_layer()) is not None:
            layer.name = f"<b>{self.random.randrange(3)}</b>"

    def reorder(self):
        if count := len(self.viewer.layers):
            self.viewer.layers.move(self.random.randrange(count), 0)

    def select(self):
        self.viewer.layers.selection = {self.any_layer() for _ in range(2)} - {None}

    def switch_view(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def transpose(self):
        self.viewer.dims.transpose()

    def preview(self):
        if hasattr(self.dock, "preview"):
            self.dock.preview.value = not self.dock.preview.value

    def flip(self):
        if hasattr(self.dock, "results"):
            self.dock.results.flip()

    def look(self):
        if hasattr(self.dock, "results"):
            results = self.dock.results
            buttons = [results.views.beside, results.views.removed, results.trace.button]
            self.random.choice(buttons).native.click()

    def run(self):
        self.dock.run_button.native.click()

    def run_to_its_end(self):
        self.run()
        yield from until(lambda: not self.dock.is_running)

    def cancel(self):
        self.dock.cancel()

    def close(self):
        self.viewer.window.remove_dock_widget(self.dock.native)
        assert not any(
            origin_of(layer) and origin_of(layer).role is Role.PREVIEW
            for layer in self.viewer.layers
        )
        yield
        self.open(self.title)

    def check(self):
        dock = self.dock
        assert all(
            layer in self.viewer.layers and is_workable(layer) for layer in dock.targets.chosen
        )
        assert dock.run_button.enabled != dock.is_running
        assert "Failed" not in dock.status.value, dock.status.value

    def removals_under_a_preview(self):
        """What crashed software OpenGL: layers that are freed after the window was repainted."""
        self.open("Non-local means")
        source = self.viewer.add_image(self.pixels, axis_labels=tuple("cyx"))
        self.dock.preview.value = True
        yield from until(lambda: len(self.viewer.layers) == 2)
        yield from [None] * 5
        self.viewer.dims.ndisplay = 3
        for angle in range(4):
            camera_of(self.viewer).angles = (10 * angle, 5 * angle, 90)
            yield
        self.viewer.dims.ndisplay = 2
        yield from [None] * 5
        self.viewer.layers.remove(source)
        yield from [None] * 5
        self.viewer.add_image(self.pixels[0])
        yield from until(lambda: len(self.viewer.layers) == 2)
        self.viewer.window.remove_dock_widget(self.dock.native)

    def session(self, count):
        yield from self.removals_under_a_preview()
        actions = [self.add, self.delete, self.rename, self.reorder, self.select, self.switch_view]
        actions += [self.transpose, self.preview, self.flip, self.run, self.run_to_its_end]
        actions += [self.cancel, self.close, self.look]
        for widget in npe2.PluginManager.instance()["napari-hush"].contributions.widgets:
            if widget.display_name == "Denoise a folder":  # it works on no layer
                continue
            self.open(widget.display_name)
            if hasattr(self.dock, "choices"):  # the quickest experiment that adds layers
                choices = self.dock.choices
                choices.experiment.value, choices.method.value = "sweep", "nl-means"
            rounds = -(-count // len(actions))
            for action in self.random.sample(actions * rounds, count):
                print(self.title, action.__name__, flush=True)
                yield from action() or [None]
                self.check()
            self.viewer.window.remove_dock_widget(self.dock.native)
        self.viewer.layers.clear()
        yield from until(lambda: not any("napari-hush" in t.name for t in threading.enumerate()))


def main(seed, count):
    faulthandler.enable()
    WarmUp.once = lambda *_: None
    user, failures = User(seed), []
    steps = user.session(count)

    def step():
        try:
            next(steps)
            errors = [note for note in notification_manager.records if note.severity == "error"]
            assert not errors, errors[0].as_text()
        except Exception as error:
            if not isinstance(error, StopIteration):
                failures.append(traceback.format_exc())
            user.viewer.close()
        else:
            QTimer.singleShot(20, step)

    QTimer.singleShot(100, step)
    napari.run()
    sys.exit("".join(failures) or print("survived"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
