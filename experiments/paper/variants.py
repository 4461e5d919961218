"""The forms of ShaRP that only the experiments use, and how a row's settings reach its solver."""

import dataclasses

import jax
from jax import Array

import sharpjax
from sharpjax._core.linalg import Scalar, draw_below, noise_like
from sharpjax._core.pytree import pytree, static
from sharpjax.families.base import Degradation, Family, draw_at, sigma_at
from sharpjax.families.lines import paper_mask
from sharpjax.priors.network import NetworkPrior
from sharpjax.solvers.base import Solver
from sharpjax.solvers.baselines.denoising import SNORE
from sharpjax.solvers.problem import Problem


@pytree
class SomeMasks(sharpjax.MaskFamily):
    """`count` of the eight masks, evenly spaced."""

    count: int = static(8)

    def lines(self, key: Array, lines: int) -> Array:
        return paper_mask(lines, draw_below(key, self.count) * (8 // self.count))


@pytree
class AtAlpha(Family):
    """Another family's degradations, at an alpha that may be traced."""

    other: Family
    alphas: tuple[Scalar]

    def draw(self, key: Array, A: sharpjax.Operator | None) -> Degradation:
        return draw_at(self.other, key, A, self.alphas[0])


@pytree
class MovingAlpha(sharpjax.ShaRP):
    """Algorithm 1, with an alpha that moves evenly from its first value to its last."""

    first_alpha: Scalar = 0.5
    last_alpha: Scalar = 0.5

    def step(self, problem: Problem, state: Array, index: Array, key: Array) -> Array:
        share = index / max(self.steps - 1, 1)
        alpha = self.first_alpha + share * (self.last_alpha - self.first_alpha)
        now = dataclasses.replace(self, family=AtAlpha(problem.prior.family, (alpha,)))
        return sharpjax.ShaRP.step(now, problem, state, index, key)


@pytree
class Aided(SNORE):
    """Algorithm 1's step, with the baselines' random views, final mean and last data step."""

    def advance(
        self, problem: Problem, carried: Array, index: Array, key: Array
    ) -> tuple[Array, Array]:
        x, (family_key, noise_key, view_key) = carried, jax.random.split(key, 3)
        H, weight = problem.prior.family.draw(family_key, problem.A), self.firmness(problem)
        sigma = sigma_at(self.level(problem, index), H.alpha)
        restored = problem.restore(H(x) + sigma * noise_like(noise_key, x), H, sigma, x, view_key)
        gradient = problem.data_gradient(x) + weight * H.normal(x - restored)
        x = x - self.rate / (problem.gain + weight) * gradient
        return x, x


KINDS = {"sharp-moving": MovingAlpha, "sharp-aided": Aided}


def configured(method: str, prior: NetworkPrior, settings: dict) -> tuple[NetworkPrior, Solver]:
    """Give each setting to the solver if it has a field for it, and else to its schedule or rule.

    What is searched is a leaf of the solver, so a new trial compiles nothing.
    """
    settings = dict(settings)
    if method in ("fast", "sharp") and settings.keys() & {"alpha", "masks"}:
        family = SomeMasks((settings.pop("alpha", 0.5),), count=settings.pop("masks", 8))
        prior = dataclasses.replace(prior, family=family)
    solver = KINDS[method]() if method in KINDS else sharpjax.method(method)
    own = {name: settings.pop(name) for name in vars(solver) & settings.keys()}
    solver = dataclasses.replace(solver, **own).tuned(prior)
    if settings:
        part = "schedule" if method == "fast" else "rule"
        changed = dataclasses.replace(getattr(solver, part), **settings)
        solver = dataclasses.replace(solver, **{part: changed})
    return prior, solver
