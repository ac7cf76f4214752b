"""Plans and records, from the keywords of `denoise`."""

from napari_hush.compute.pipeline.plan import Plan
from napari_hush.compute.pipeline.settings import Settings


def plan_for(image, method, **options):
    return Plan(image, Settings(method, **options))


def options_of(settings):
    names = ("axes", "spacing", "noise", "strength", "repair", "frames")
    return {name: getattr(settings, name) for name in names}
