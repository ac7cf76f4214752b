"""The public entry to the noise estimate."""

from ..arrays import checks
from ..arrays.axes import Layout, named_axes
from ..arrays.sampling import Sample
from ..arrays.types import Image
from ..noise.assume import combine
from ..noise.estimate.channel import estimate_channel
from ..noise.model import KINDS, NoiseModel
from .repairing.glance import glance, with_warning


def estimate_noise(image: Image, *, axes: str | None = None, kind: str = "auto") -> NoiseModel:
    """Measure the noise in an image: its level against intensity, and its correlation.

    A large or lazy image is sampled in bounded time, the same way every time.

    Parameters
    ----------
    image : array
    axes : str, optional
        As for `denoise`.
    kind : {"auto", "gaussian", "poisson-gaussian", "speckle", "log-speckle", "rician"}
        The law to fit. "auto" takes the simplest one that explains the measurements.

    Returns
    -------
    NoiseModel
        With one model for each channel in `.channels`, if they differ. Pass it to
        `denoise` as `noise` to treat a whole experiment alike. Its `.warnings` name any
        detector defects that the sample shows.

    Examples
    --------
    >>> import numpy as np
    >>> model = estimate_noise(np.random.default_rng(0).normal(100, 10, (256, 256)))
    >>> model.kind, round(model.sigma)
    ('gaussian', 10)
    """
    axes = named_axes(image) if axes is None else axes
    image = checks.as_image(image)
    layout = Layout.of(image.shape, axes)
    kind = checks.choice("kind", kind, ("auto", *KINDS))
    samples = (Sample.take(image, layout, c) for c in range(layout.length("C")))
    model = combine([estimate_channel(sample, kind) for sample in samples])
    return with_warning(model, glance(image, layout))
