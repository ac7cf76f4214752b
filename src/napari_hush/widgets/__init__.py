"""The docks, and what they are made of."""

import importlib
import sys

# Programs may import a dock by the module that the manifest of release 0.2.0 names.
_FORMER_MODULES = {
    "blur": "blur_estimate",
    "compare": "compare",
    "denoise": "denoise",
    "nl_means": "non_local_means",
    "noise": "noise",
    "patch_mixture": "patch_mixture",
    "random_walks": "random_walks",
    "repair": "repair_defects",
    "wavelets": "wavelet_mrf",
}
for _former, _present in _FORMER_MODULES.items():
    _module = importlib.import_module(f".docks.{_present}", __name__)
    sys.modules[f"{__name__}.{_former}"] = globals()[_former] = _module
