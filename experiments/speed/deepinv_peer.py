"""The default solver and its network in PyTorch, on deepinv's operators and conjugate gradients.

Images are (1, channel, height, width), with real and imaginary parts as two channels. The
solver follows a schedule of fixed length, so it takes no prior that was trained through the solver.
"""

import functools
from collections.abc import Callable
from typing import Any

import deepinv
import numpy as np
import torch
from deepinv.optim.linear import conjugate_gradient
from torch.nn import functional

import sharpjax
from sharpjax.families.lines import paper_mask
from sharpjax.priors.networks.weights import weights_of
from sharpjax.solvers.problem import Problem

Tensor = torch.Tensor
LAST = torch.channels_last


class UNet(torch.nn.Module):
    """`sharpjax.priors.networks.unet.UNet`, with the same weights, in PyTorch's fastest layout."""

    def __init__(self, network: Any) -> None:
        super().__init__()
        self.blocks, self.weights = network.blocks, torch.nn.ParameterDict()
        for name, weight in weights_of(network).items():
            name, weight = name.removesuffix("-kernel"), torch.tensor(np.asarray(weight))
            if name.startswith(("down", "up")):
                weight = weight[None, None]
            if weight.ndim == 4:  # PyTorch folds pixels into channels in another order.
                if name.startswith(("head", "down")):
                    weight = weight.unflatten(2, (4, -1)).transpose(2, 3).flatten(2, 3)
                if name.startswith(("tail", "up")):
                    weight = weight.unflatten(3, (4, -1)).transpose(3, 4).flatten(3, 4)
                weight = weight.permute(3, 2, 0, 1).contiguous(memory_format=LAST)
            self.weights[name] = torch.nn.Parameter(weight)

    def forward(self, x: Tensor, level: float, alpha: float) -> Tensor:
        condition = torch.tensor([np.log(level / 0.025) / 1.5, 3 * (alpha - 0.5), 1]).float()
        embedding = functional.silu(condition @ self.weights["embed"])

        def layer(name: str, x: Tensor) -> Tensor:
            return functional.conv2d(
                x, self.weights[name], padding=self.weights[name].shape[-1] // 2
            )

        def stage(side: str, depth: int, x: Tensor) -> Tensor:
            for name in (f"{side}-{depth}-{i}" for i in range(self.blocks[depth])):
                scale, shift = (embedding @ self.weights[f"{name}-modulation"]).view(2, -1, 1, 1)
                hidden = torch.addcmul(shift, layer(f"{name}-first", x), 1 + scale)
                x = x + layer(f"{name}-second", functional.silu(hidden))
            return x

        x, skips = x.contiguous(memory_format=LAST), []
        for depth in range(len(self.blocks)):
            x = layer(f"down-{depth - 1}" if depth else "head", functional.pixel_unshuffle(x, 2))
            skips.append(x := stage("encoder", depth, x))
        for depth in reversed(range(len(self.blocks) - 1)):
            x = skips[depth] + functional.pixel_shuffle(layer(f"up-{depth}", x), 2)
            x = stage("decoder", depth, x)
        return functional.pixel_shuffle(layer("tail", x), 2)

    def viewed(self, x: Tensor, level: float, alpha: float) -> Tensor:
        shifts, flips = torch.randint(8, (2,)).tolist(), [a for a in (2, 3) if torch.rand(()) < 0.5]
        out = self(x.flip(flips).roll(shifts, (2, 3)), level, alpha)
        return out.roll([-shift for shift in shifts], (2, 3)).flip(flips)


def planes(z: Any) -> Tensor:
    return (
        torch.view_as_real(torch.as_tensor(np.array(z, np.complex64)))
        .movedim(-1, 0)[None]
        .contiguous()
    )


def scanner(mask: Any, maps: Any) -> Any:
    whole = torch.tensor(np.broadcast_to(mask, maps.shape[1:]).astype("f4"))
    return deepinv.physics.MultiCoilMRI(whole, torch.tensor(np.asarray(maps))[None], maps.shape[1:])


def smooth(x: Tensor, width: float) -> Tensor:
    def matrix(size: int) -> Tensor:
        distance = (torch.arange(size)[:, None] - torch.arange(size)) / width
        return functional.normalize(torch.exp(-(distance**2) / 2) * (distance.abs() < 4), 1)

    return matrix(x.shape[2]) @ x @ matrix(x.shape[3]).T


def solve_by_cg(system: Callable, target: Tensor, guess: Tensor, steps: int) -> Tensor:
    return conjugate_gradient(system, target, max_iter=steps, tol=0, eps=1e-20, init=guess)


@functools.cache
def plan(prior: Any, noise: float, passband: float, gain: float) -> list[list[float]]:
    """Each step's level, coupling, and how many restored images its mean is of."""
    solver = sharpjax.FastShaRP().tuned(prior)
    problem = Problem(None, None, None, np.ones(3, "f4"), gain, passband, noise, prior, 1.0)
    schedule, steps, rows = solver.schedule, solver.steps, []
    stage = schedule.first(problem, steps)
    for index in range(steps):
        level, weight = (f(problem, steps, stage.rise) for f in (schedule.level, schedule.weight))
        rows.append([float(level), float(weight) / solver.step_size, float(stage.averaged)])
        stage = schedule.following(problem, steps, stage, index, None, None)
    return rows


@torch.no_grad()
def admm(
    prior: Any,
    noise: float,
    start: Tensor,
    restore: Callable,
    data_step: Callable,
    passband: float = 1,
    gain: float = 1,
) -> Tensor:
    solver = sharpjax.FastShaRP().tuned(prior)
    c, x = solver.schedule, start
    target = z = mean = start
    u, weight = 0 * start, (c.first_coupling + (c.first_coupling_per_noise * noise) ** 2) * gain
    for index, (level, coupling, averaged) in enumerate(plan(prior, noise, passband, gain)):
        x, before, weight = data_step(target, weight, x, solver.cg_steps), z, coupling
        share = min(solver.injection * max(level / c.strong_level, 1) ** 0.5, 1)
        z = restore(x + u, level, share)
        u = c.dual_kept * (x + u - z)
        target = z + solver.momentum * (index > 0) * (z - before) - u
        mean = mean + (z - mean) / averaged
    last = weight * c.final_coupling * (1 + (c.final_coupling_per_noise * noise) ** 2)
    return data_step(mean, last, mean, solver.cg_steps)


def bounded(correction: Tensor) -> Tensor:
    return correction / (correction.abs() / 6).clamp(min=1)


def mri_solver(y: Any, A: Any, prior: Any, noise: float) -> Callable[[], np.ndarray]:
    network, physics, lines = UNet(prior.network), scanner(A.mask, A.maps), y.shape[-1]
    family = [scanner(paper_mask(lines, i), A.maps) for i in range(8)]
    scale, data = float(prior.scale(A.adjoint(y))), planes(y)

    def restore(v: Tensor, level: float, share: float) -> Tensor:
        G = family[torch.randint(8, ())].A_adjoint_A
        added = share * level / 2 * torch.randn_like(v)
        u = solve_by_cg(lambda x: (x + G(x)) / 2, (v + G(v)) / 2 + added, v, 2)
        low = smooth(u, 3)
        size = (low.square().sum(1) + (0.01 * level) ** 2).sqrt()
        phase = torch.complex(*low.unbind(1)) / size
        parts = [
            torch.complex(*d.unbind(1)) * phase.conj() / (0.1 * level) ** 0.5
            for d in (u - low, u - G(u))
        ]
        features = torch.stack(
            [2 * size, *(c for part in parts for c in (part.real, part.imag))], 1
        )
        out = bounded(phase * torch.complex(*network.viewed(features, level, 0.5).unbind(1)))
        return u + level * torch.stack([out.real, out.imag], 1)

    def solve() -> np.ndarray:
        back = physics.A_adjoint(data / scale)

        def data_step(z: Tensor, w: float, guess: Tensor, steps: int) -> Tensor:
            return solve_by_cg(lambda x: physics.A_adjoint_A(x) + w * x, back + w * z, guess, steps)

        return scale * admm(prior, noise / scale, back, restore, data_step)[0].norm(dim=0).numpy()

    return solve


def photo_solver(y: Any, kernel: Any, prior: Any, noise: float) -> Callable[[], np.ndarray]:
    """2x with circular borders, for which both libraries have a closed-form data step."""
    network, data = UNet(prior.network), torch.tensor(np.asarray(y)).permute(2, 0, 1)[None]
    size, taps = (3, 2 * y.shape[0], 2 * y.shape[1]), torch.tensor(np.asarray(kernel))[None, None]
    physics = deepinv.physics.Downsampling(size, taps, 2)
    impulse = np.zeros((*size[1:], 1), "f4")
    impulse[0, 0] = 1
    K = torch.fft.rfft2(
        torch.tensor(np.asarray(prior.family.draw(None, None, 1.0)(impulse))[..., 0])
    )

    def filtered(x: Tensor, response: Tensor) -> Tensor:
        return torch.fft.irfft2(response * torch.fft.rfft2(x))

    def restore(v: Tensor, level: float, share: float) -> Tensor:
        alpha = prior.family.alphas[torch.randint(len(prior.family.alphas), ())]
        s = filtered(v, 1 - alpha + alpha * K) + share * level * (1 - alpha) * torch.randn_like(v)
        u = filtered(s, 1 / (1 - alpha + alpha * K))
        low, gain = smooth(u, 1.5), (0.1 * level) ** -0.5
        features = torch.cat([2 * low - 1, gain * (u - low), gain * (u - filtered(u, K))], 1)
        return u + level * bounded(network.viewed(features, level, alpha))

    def solve() -> np.ndarray:
        start, passband = 4 * physics.A_adjoint(data), 2 * float(taps.norm())
        x = admm(
            prior,
            2 * noise,
            start,
            restore,
            lambda z, w, *_: physics.prox_l2(z, data, 1 / w),
            passband,
            0.25,
        )
        return x[0].permute(1, 2, 0).numpy()

    return solve


def trainer(prior: Any, batch: int, patch: tuple[int, int]) -> Callable[[], float]:
    """A step of Adam on the bare network: it does none of the simulation that our step does."""
    network, x = UNet(prior.network), torch.randn(batch, 9, *patch)
    optimiser = torch.optim.Adam(network.parameters(), 1e-6)

    def step() -> float:
        optimiser.zero_grad()
        loss = (network(x, 0.05, 0.5) - x[:, :3]).square().mean()
        loss.backward()
        optimiser.step()
        return loss.item()

    return step
