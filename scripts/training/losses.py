"""The loss: the error in decibels, which counts more once a result is worse than its input."""

import torch
from torch.nn import functional as F

from .model import SPECTRUM, Planes, known_mean, per_plane

HARM = 3.0  # how much more a decibel counts once the result is worse than the recording


def mean_of(values, weights):
    return (values * weights).sum((1, 2, 3)) / (weights.sum((1, 2, 3)) + 1e-6)


def prepared(parts):
    """(the network's input, the target, the noise's log deviation at a quarter of the size)"""
    known = parts["inputs"].isfinite().float()
    values = parts["inputs"].nan_to_num()
    image = parts["image"]
    averaged = per_plane(parts["averaged"])
    share = F.avg_pool2d(known, 4)
    target = torch.where(
        averaged > 0, (averaged * parts["mean"] - values) / (averaged - 1), parts["mean"]
    )
    level = (
        known_mean(F.avg_pool2d(parts["variance"], 4) / share.clamp(min=1e-3), share, 1) + 1e-6
    ).log() / 2
    linked = (image == image.roll(1)).float()
    together = (image[:, None] == image).float()
    told = level + per_plane(parts["slip"])
    return (
        Planes(
            values,
            known,
            parts["limits"],
            parts["span"],
            linked,
            parts["relation"],
            together,
            parts["given"],
            told,
        ),
        target,
        level,
    )


@torch.no_grad()
def true_spectrum(planes, target, level):
    """(the log power of the noise in windows, its correlation with the plane before)"""
    noise = (
        (planes.values - target)
        * planes.known
        / F.interpolate(level, scale_factor=4).exp().clamp(min=0.02)
    )
    windows = (
        noise.unflatten(2, (-1, SPECTRUM))
        .unflatten(4, (-1, SPECTRUM))
        .transpose(3, 4)
        .flatten(1, 3)
    )
    taper = torch.hann_window(SPECTRUM + 2, periodic=False, device=noise.device)[1:-1]
    power = torch.fft.rfft2(windows * taper * taper[:, None]).abs().square().mean(1)
    power = (planes.together @ power.flatten(1)).view_as(power)
    alike = (noise * noise.roll(1, 0)).mean((1, 2, 3)) / (noise.square().mean((1, 2, 3)) + 1e-6)
    return (power / (power.mean((1, 2), keepdim=True) + 1e-9) + 1e-3).log(), alike.clamp(-1, 1)


def losses(network, parts):
    """The terms of the loss on one batch, by name."""
    planes, target, level = prepared(parts)
    spectrum, alike = true_spectrum(planes, target, level)
    with torch.autocast(target.device.type, torch.bfloat16, enabled=target.is_cuda):
        reading, deviation, results = network(planes)
    known = planes.known
    share = F.avg_pool2d(planes.known, 4)
    averaged = parts["averaged"]
    # The target's own noise, as a share of the recording's.
    own = torch.where(averaged > 0, 1 / (averaged - 1), 0)
    # Weights that depend on the input alone leave the result unbiased. These let dark parts count.
    variance = deviation.square()
    weights = known / (variance / per_plane(mean_of(variance, known)) + 1)
    raw = mean_of((planes.values - target).square(), weights) / (1 + own) + 1e-8
    # Keeps single images, whose noise was misread or nearly all removed, from ruling the gradient.
    floor = 0.006 * (mean_of(variance, weights) / raw).clamp(min=1) + 0.1 * own
    counts = planes.together.sum(1) ** -0.35  # a stack counts less than as many single planes
    counts = counts / counts.sum()
    true_variance = F.interpolate(2 * level, scale_factor=4, mode="bilinear").exp()
    found = {}
    for size, (result, error) in results.items():
        squares = (result - target).square()
        left = (mean_of(squares, weights) / raw - own).clamp(min=0)
        found[size] = counts @ (left + floor).log()
        found[f"{size} harm"] = counts @ (HARM / 2 * (left / (1 + 3 * floor)).square().log1p())
        # Fine grain that is left hardly adds to the error, but could pass for detail.
        fine = result - target - known_mean(known_mean(result - target, known, 1), known, 2)
        found[f"{size} fine"] = (
            0.1 * counts @ (mean_of(fine.square(), weights) / raw + floor / 12).log()
        )
        expected = (2 * error.clamp(-9, 9)).exp() + per_plane(own) * true_variance + 1e-6
        surprise = squares.detach() / expected
        surprise = torch.where(
            surprise < 25, surprise, 25 + 25 * (surprise.clamp(min=25) / 25).log()
        )
        found[f"{size} error"] = (
            0.03 * counts @ mean_of(surprise + (expected / true_variance).log(), known)
        )
    noisy = share * (level > -5)
    uncertainty = reading.uncertainty.clamp(-3.5, 2)
    found["level"] = (
        0.12
        * counts
        @ mean_of((reading.level - level).abs() / uncertainty.exp() + uncertainty, noisy)
    )
    found["spectrum"] = (
        0.3
        * counts
        @ F.smooth_l1_loss(reading.spectrum, spectrum, reduction="none", beta=0.3).mean((1, 2))
    )
    found["alike"] = 0.3 * counts @ ((reading.alike - alike).abs() * planes.linked)
    found["laws"] = (
        0.1
        * counts
        @ F.binary_cross_entropy_with_logits(reading.laws, parts["laws"], reduction="none").sum(1)
    )
    return found
