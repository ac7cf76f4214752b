"""The settings that were last run or previewed in each viewer, which the folder dock takes."""

import weakref

from napari import Viewer

from ...compute.pipeline.settings import Settings

TRIED: "weakref.WeakKeyDictionary[Viewer, Settings]" = weakref.WeakKeyDictionary()
