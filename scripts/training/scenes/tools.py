"""What all kinds of scene are drawn with."""

import cv2
import numpy as np


def thing_count(canvas, least, most):
    """Of things, given for a plane of 256 x 256 pixels."""
    depth, height, width = canvas.shape
    planes = max(depth * min(canvas.spacing / 4, 1), 1)
    return 1 + int(canvas.between(least, most) * planes * height * width / 256**2)


def anywhere(canvas, count):
    return canvas.random.random((3, count)) * canvas.size[:, None]


def to_unit_peak(values):
    return values / max(np.quantile(values.ravel()[::7], 0.997), 0.02 * values.max(), 1e-9)


def soften(plane, sigma):
    return cv2.GaussianBlur(plane, (0, 0), sigma) if sigma > 0.25 else plane


def shrink(plane, shape):
    return cv2.resize(plane, shape[::-1], interpolation=cv2.INTER_AREA)


def warp(plane, flow):
    y, x = np.indices(plane.shape, "f4") + flow.astype("f4")
    return cv2.remap(plane, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def flow_of(canvas, width):
    return np.concatenate([canvas.smooth(width), canvas.smooth(width)])
