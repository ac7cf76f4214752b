"""Muon for the inner matrices, and Adam for the rest."""

from collections import defaultdict

import torch

_ADAM_SHARE = 0.2  # of Muon's rate
_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.03


def _orthogonalised(matrices):
    """Five steps of Newton and Schulz, on (matrices, rows, columns)."""
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalised(matrices.mT).mT
    matrices = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = 3.4445 * matrices + (2.0315 * gram @ gram - 4.775 * gram) @ matrices
    return matrices


class Optimiser:
    """Matrices of one shape take their step together."""

    def __init__(self, network):
        self.groups = defaultdict(list)
        rest = []
        for name, weights in network.named_parameters():
            is_inner = weights.ndim > 1 and not any(word in name for word in ("last", "head"))
            (self.groups[weights.shape] if is_inner else rest).append(weights)
        self.momenta = {shape: 0 * torch.stack(own).detach() for shape, own in self.groups.items()}
        self.adam = torch.optim.Adam(rest, betas=(0.9, 0.99))

    @torch.no_grad()
    def step(self, rate):
        for shape, group in self.groups.items():
            gradients = torch.stack([weights.grad for weights in group])
            momenta = self.momenta[shape].lerp_(gradients, 1 - _MOMENTUM)
            steps = _orthogonalised(gradients.lerp(momenta, _MOMENTUM).flatten(2))
            scale = max(1, shape[0] / shape[1:].numel()) ** 0.5
            for weights, step in zip(group, steps, strict=True):
                weights.mul_(1 - _WEIGHT_DECAY * rate)
                weights.sub_(scale * rate * step.reshape(shape))
        self.adam.param_groups[0]["lr"] = _ADAM_SHARE * rate
        self.adam.step()
