"""An operator, a family, a prior and a solver as a user writes them, with the least they need."""

import jax

import sharpjax
from sharpjax import pytree, static


@pytree
class Gains(sharpjax.Operator):
    gains: jax.Array

    def __call__(self, x):
        return self.gains * x

    def adjoint(self, y):
        return self.gains.conj() * y


@pytree
class Halve(sharpjax.Degradation):
    alpha: float = 0.5

    def G(self, x):
        return x / 2


@pytree
class Always(sharpjax.Family):
    H: object

    def draw(self, key, A):
        return self.H


@pytree
class Keep(sharpjax.Prior):
    family = Always(Halve())

    def restore(self, s, H, sigma):
        return H.invert(s)


@pytree
class Stay(sharpjax.Solver):
    steps: int = static(2)

    def init(self, problem):
        return problem.start

    def step(self, problem, x, index, key):
        return x

    def image(self, x):
        return x
