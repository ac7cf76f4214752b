import gc

import numpy as np
import pytest
from skimage import data

from support import noisy

# Enough for a first compile on a busy machine; no test measures time.
PATIENCE_MS = 120_000


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"make_napari_viewer", "qapp"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.window)


def pytest_collection_finish(session):
    if any("make_napari_viewer" in getattr(item, "fixturenames", ()) for item in session.items):
        import napari.window  # noqa: F401 - so that it is frozen too


@pytest.fixture(scope="module", autouse=True)
def _frozen_heap():
    """Or the garbage collection after each test of a viewer would search all that is loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def clean():
    return data.camera()[90:186, 190:302].astype(np.float32)


@pytest.fixture
def picture(clean):
    return noisy(clean, 20)


@pytest.fixture
def viewer(make_napari_viewer, monkeypatch):
    import npe2

    # Or every dock that is opened would compile its method, used or not.
    monkeypatch.setattr("napari_hush.widgets.parts.warm_up.WarmUp.once", lambda *_: None)
    # napari's fixture hides installed plugins.
    plugins = npe2.PluginManager.instance()
    if "napari-hush" not in plugins:
        plugins.register(npe2.PluginManifest.from_distribution("napari-hush"))
    return make_napari_viewer()


@pytest.fixture
def open_widget(viewer):
    return lambda title: viewer.window.add_plugin_dock_widget("napari-hush", title)[1]


@pytest.fixture
def wait(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


@pytest.fixture
def press_run(wait):
    def press(widget):
        from qtpy.QtWidgets import QPushButton

        (button,) = (b for b in widget.native.findChildren(QPushButton) if b.text() == "Run")
        button.click()
        wait(lambda: not widget.is_running)
        return widget.status.value

    return press
