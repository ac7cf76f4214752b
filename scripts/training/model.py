"""The network of `napari_hush.compute.network` in PyTorch, for training.

A batch is a row of planes. `linked[i]` says that plane i follows plane i - 1 in the same image.
Everything is a convolution, but for two `Context`s, whose slots are means over the whole image.
Fix those slots once, and the result of a pixel no longer depends on the tile.
"""

import itertools
from typing import NamedTuple

import torch
from torch import nn
from torch.nn import functional as F

RELATIONS = ("Z", "T", "S")  # how linked planes are related; S is colour
LAWS = ("rician", "speckle", "log-speckle")
SPECTRUM = 16  # the side of the window in which the noise's spectrum is taken
BAND_GAINS = (1.0, 2.0, 3.0, 4.0)
# For each level, (channels, hidden channels, blocks on the way down, blocks on the way up).
FILTERS = {
    "large": ((64, 64, 1, 2), (96, 128, 2, 2), (128, 192, 3, 0)),
    "small": ((32, 32, 1, 1), (64, 64, 1, 2), (96, 128, 2, 0)),
}


class Planes(NamedTuple):
    values: torch.Tensor  # (N, 1, Y, X), less the dark level, in grains
    known: torch.Tensor  # (N, 1, Y, X); 0 for NaN, masks and padding
    limits: torch.Tensor  # (N, 2), the least and the greatest value of the image
    span: torch.Tensor  # (N,)
    linked: torch.Tensor  # (N,)
    relation: torch.Tensor  # (N, 3), one of RELATIONS or none
    together: torch.Tensor  # (N, N); 1 where two planes are of one image
    given: torch.Tensor  # (N,); 1 where the user knows the noise
    given_level: torch.Tensor  # (N, 1, Y / 4, X / 4), the log of its deviation


class Reading(NamedTuple):
    level: torch.Tensor  # (N, 1, Y / 4, X / 4), the log of the noise's deviation
    uncertainty: torch.Tensor  # likewise, the log of that figure's mean error
    spectrum: torch.Tensor  # (N, 16, 9), the log of the noise's power, as rfft2 orders it
    alike: torch.Tensor  # (N,), the noise's correlation with the plane before
    laws: torch.Tensor  # (N, 3), logits of LAWS


def smooth(values, step):
    """The filter 1 2 1 with holes, along Y and X, with zeros beyond the edges."""
    wide = F.pad(values, (step,) * 4)
    rows = wide[..., : -2 * step, :] + 2 * wide[..., step:-step, :] + wide[..., 2 * step :, :]
    return (rows[..., : -2 * step] + 2 * rows[..., step:-step] + rows[..., 2 * step :]) / 16


def known_mean(values, known, step):
    return smooth(values * known, step) / smooth(known, step).clamp(min=1e-3)


def per_plane(values):
    return values.reshape(len(values), -1, 1, 1)


class Links(NamedTuple):
    before: torch.Tensor  # (N, 1, 1, 1), true where a plane has one before it
    after: torch.Tensor

    def previous(self, values):
        """A plane with no neighbour stands in for it."""
        return torch.where(self.before, values.roll(1, 0), values)

    def next(self, values):
        return torch.where(self.after, values.roll(-1, 0), values)


class Bands(NamedTuple):
    details: torch.Tensor  # (N, 6, Y, X): four scales, and the steps to both neighbouring planes
    energy: torch.Tensor  # the local size of the two finest
    light: torch.Tensor  # the local mean
    marks: torch.Tensor  # (N, 2, Y, X): known, and at a limit
    links: Links


def bands_of(planes):
    values = planes.values * planes.known
    known = planes.known
    linked = planes.linked > 0
    links = Links(per_plane(linked), per_plane(linked.roll(-1, 0)))
    means = [values]
    for step in (1, 2, 4, 8):
        means.append(known_mean(means[-1], known, step))
    details = [(a - b) * known for a, b in itertools.pairwise(means)]
    energy = details[0].square() + 0.1 * details[1].square()
    energy = (known_mean(known_mean(energy, known, 1), known, 2) + 1e-4).sqrt()
    details = [detail * gain for detail, gain in zip(details, BAND_GAINS, strict=True)]
    details += [
        (shift(values) - values) * shift(known) * known / 2
        for shift in (links.previous, links.next)
    ]
    least, greatest = per_plane(planes.limits).split(1, 1)
    at_limit = ((values >= greatest).float() - (values <= least).float()) * known
    return Bands(
        torch.cat(details, 1), energy, means[3], torch.cat([known - 1, at_limit], 1), links
    )


def convolution(inputs, outputs, side=1, stride=1, gain=1.0):
    layer = nn.Conv2d(inputs, outputs, side, stride, (side - stride) // 2)
    nn.init.normal_(layer.weight, 0, gain / (inputs * side * side) ** 0.5)
    nn.init.zeros_(layer.bias)
    return layer


def channels_last(values):
    return values.contiguous(memory_format=torch.channels_last)


class Block(nn.Module):
    """3 x 3, rectified, 1 x 1, added. With `across`, half the inputs are other planes'."""

    def __init__(self, channels, hidden, across=False):
        super().__init__()
        self.across = across
        self.wide = convolution(channels, hidden, 3, gain=1.4)
        self.back = convolution(hidden, channels, gain=0.2)

    def forward(self, values, links):
        inputs = values
        if self.across:
            first, second, own = values.split(
                [values.shape[1] // 4] * 2 + [values.shape[1] // 2], 1
            )
            inputs = channels_last(torch.cat([links.previous(first), links.next(second), own], 1))
        return values + self.back(self.wide(inputs).relu())


class Context(nn.Module):
    """Places sort themselves into slots, and learn what those hold in the whole image."""

    def __init__(self, channels, slots=8, size=24, hidden=256):
        super().__init__()
        self.sizes = [slots, slots, size]
        self.read = convolution(channels, sum(self.sizes))
        self.think = nn.Linear(slots * (size + 1), hidden)
        self.answer = nn.Linear(hidden, slots * size)
        self.write = convolution(size, channels, gain=0.5)

    def forward(self, values, known, together):
        """(values, a summary of the image)"""
        choice, weight, content = self.read(values).float().flatten(2).split(self.sizes, 1)
        with torch.autocast(values.device.type, enabled=False):
            choice = choice.softmax(1)
            known = known.flatten(2)
            weight = choice * weight.sigmoid() * known
            shares = together @ weight.sum(2) / (together @ known.sum(2) + 1e-3) + 1e-3
            sums = (together @ (weight @ content.mT).flatten(1)).view(*shares.shape, -1)
            slots = sums / (together @ known.sum(2) + 1e-3)[..., None] / shares[..., None]
            summary = self.think(torch.cat([slots.flatten(1), shares.log() / 3 + 1], 1)).relu()
            told = (slots + self.answer(summary).view_as(slots)).mT @ choice
        return values + self.write(channels_last(told.unflatten(2, values.shape[2:]))), summary


class Reader(nn.Module):
    def __init__(self, fine=64, coarse=96):
        super().__init__()
        self.first = convolution(128, 128, gain=1.4)
        self.second = convolution(128, fine)
        self.before = Block(fine, 64, across=True)
        self.after = Block(fine, 64)
        self.down = convolution(fine, coarse, 2, 2)
        self.up = convolution(coarse, 4 * fine, gain=0.5)
        self.blocks = nn.ModuleList(Block(coarse, 128) for _ in range(3))
        self.contexts = nn.ModuleList(Context(coarse) for _ in range(2))
        self.last = convolution(fine, 8, gain=0.05)
        self.head = nn.Linear(256, SPECTRUM * (SPECTRUM // 2 + 1) + 1 + len(LAWS))

    def forward(self, planes, bands):
        """(the reading, features at a quarter of the size, and at an eighth)"""
        relative = (bands.details / bands.energy).asinh()
        fine = torch.cat([relative[:, :3], relative[:, 4:], bands.marks], 1)
        known = F.avg_pool2d(planes.known, 4)
        span = per_plane(planes.span)
        given = per_plane(planes.given)
        light = F.avg_pool2d(bands.light, 4)
        energy = F.avg_pool2d(bands.energy, 4).log()
        coarse = [
            F.avg_pool2d(relative[:, 3:4], 4),
            energy,
            (2 * light / span).asinh(),
            light.asinh() / 3,
        ]
        coarse += [given * (planes.given_level - energy)]
        flags = torch.cat(
            [
                *(link.float() for link in bands.links),
                per_plane(planes.relation),
                given,
                span.log() / 3,
            ],
            1,
        )
        flags = F.pad(flags, (0, 0, 0, 0, 0, 4)).expand(-1, -1, *known.shape[2:])
        inputs = channels_last(torch.cat([F.pixel_unshuffle(fine, 4), *coarse, flags], 1))

        quarter = self.before(self.second(self.first(inputs).relu()), bands.links)
        eighth = self.blocks[0](self.down(quarter), bands.links)
        for context, block in zip(self.contexts, self.blocks[1:], strict=True):
            eighth, summary = context(eighth, F.avg_pool2d(known, 2), planes.together)
            eighth = block(eighth, bands.links)
        quarter = self.after(quarter + F.pixel_shuffle(self.up(eighth), 2), bands.links)
        maps = self.last(quarter).float()
        facts = self.head(summary).float()
        level = known_mean(energy, known.ceil(), 1) + maps[:, :1]
        spectrum = facts[:, 1 + len(LAWS) :].unflatten(1, (SPECTRUM, -1))
        return (
            Reading(level, maps[:, 1:2] - 1, spectrum, facts[:, 0], facts[:, 1 : 1 + len(LAWS)]),
            quarter,
            eighth,
        )


class Filter(nn.Module):
    """A U-Net at a half, a quarter and an eighth of the size, in deviations of the noise."""

    def __init__(self, levels, read=(64, 96)):
        super().__init__()
        widths = [level[0] for level in levels]
        self.first = convolution(32, widths[0])
        self.last = convolution(widths[0], 32, gain=0.02)
        self.hints = nn.ModuleList(
            convolution(a, b, gain=0.5) for a, b in zip(read, widths[1:], strict=True)
        )
        self.downs = nn.ModuleList(convolution(a, b, 2, 2) for a, b in itertools.pairwise(widths))
        self.ups = nn.ModuleList(
            convolution(b, 4 * a, gain=0.5) for a, b in itertools.pairwise(widths)
        )
        self.falling = nn.ModuleList(
            nn.ModuleList(Block(c, h, across=i == 0) for i in range(down))
            for c, h, down, _ in levels
        )
        self.rising = nn.ModuleList(
            nn.ModuleList(Block(c, h, across=i == 0) for i in range(up))
            for c, h, _, up in levels[:-1]
        )

    def forward(self, inputs, bands, hints, links):
        """(the change, the log of the error that remains), both in deviations"""
        values = self.first(inputs)
        skips = []
        for level, blocks in enumerate(self.falling):
            if level:
                skips.append(values)
                values = self.downs[level - 1](values) + self.hints[level - 1](hints[level - 1])
            for block in blocks:
                values = block(values, links)
        for level in (1, 0):
            values = skips[level] + F.pixel_shuffle(self.ups[level](values), 2)
            for block in self.rising[level]:
                values = block(values, links)
        gains, rest, error = F.pixel_shuffle(self.last(values), 2).float().split([6, 1, 1], 1)
        return (gains * bands).sum(1, keepdim=True) + rest, error - 1


class Network(nn.Module):
    def __init__(self, sizes=tuple(FILTERS)):
        super().__init__()
        self.reader = Reader()
        self.filters = nn.ModuleDict({size: Filter(FILTERS[size]) for size in sizes})

    def forward(self, planes):
        """(the reading, the deviation at each pixel, {size: (result, log of its error)})"""
        bands = bands_of(planes)
        reading, *hints = self.reader(planes, bands)
        level = torch.where(per_plane(planes.given) > 0, planes.given_level, reading.level.detach())
        level = F.interpolate(level.clamp(-7, 7), scale_factor=4, mode="bilinear")
        deviation = level.exp()
        scaled = 4 * (bands.details / deviation / 4).asinh()
        fine = torch.cat([scaled[:, :3], scaled[:, 4:], bands.marks], 1)
        coarse = F.avg_pool2d(torch.cat([scaled[:, 3:4], bands.energy.log() - level], 1), 2)
        flags = torch.cat(bands.links, 1).float().expand(-1, -1, *coarse.shape[2:])
        inputs = channels_last(torch.cat([F.pixel_unshuffle(fine, 2), coarse, flags], 1))
        results = {}
        for size, network in self.filters.items():
            change, error = network(inputs, scaled, hints, bands.links)
            results[size] = planes.values + deviation * change, level + error
        return reading, deviation, results
