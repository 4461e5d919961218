"""`sharpjax.testing` names each kind of fault."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import normal
from own_classes import Always, Gains, Halve, Keep, Stay

from sharpjax import pytree, testing

GAINS, LIKE = Gains(normal(0, (5,))), np.zeros(5, "c8")


def spoilt(thing, **methods):
    return pytree(type("Spoilt", (type(thing),), methods))(**vars(thing))


def no_gradient(x):
    return jax.lax.while_loop(lambda x: abs(x[0]) > 1e9, lambda x: x / 2, x)


def test_the_unspoilt_classes_pass():
    testing.check_operator(GAINS, LIKE)
    testing.check_family(Always(Halve()), GAINS, LIKE)
    testing.check_prior(Keep(), GAINS, LIKE)
    testing.check_solver(Stay(), GAINS, Keep(), LIKE)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"__call__": lambda self, x: self.gains * x + 1}, "not linear"),
        ({"__call__": lambda self, x: self.gains * x.conj()}, "not linear"),
        ({"adjoint": lambda self, y: self.gains * y}, "adjoint is wrong"),
        ({"adjoint": lambda self, y: y[1:]}, r"adjoint returns shape \(4,\)"),
        ({"normal": lambda self, x: x}, r"normal\(x\) is not"),
        ({"norm": lambda self, x: jnp.float32(0.3)}, "norm is too small"),
        ({"data_step": lambda self, z, *rest: z}, "data_step misses"),
        ({"__call__": lambda self, x: x if self.gains[0] else -x}, "under jit.*static"),
        ({"__call__": lambda self, x: self.gains * no_gradient(x)}, "under vmap and grad"),
    ],
)
def test_faults_of_an_operator_are_named(methods, message):
    with pytest.raises(AssertionError, match=f"Spoilt.*{message}"):
        testing.check_operator(spoilt(GAINS, **methods), LIKE)


@pytest.mark.parametrize(
    ("H", "message"),
    [
        (GAINS, "not a Degradation"),
        (spoilt(Halve(), G=lambda self, x: jnp.roll(x, 1)), "not self-adjoint"),
        (spoilt(Halve(), G=lambda self, x: 2 * x), "amplifies"),
        (spoilt(Halve(), invert=lambda self, s: 2 * s), "does not undo"),
    ],
)
def test_faults_of_a_family_are_named(H, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_family(Always(H), GAINS, LIKE)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"restore": lambda self, s, H, sigma: s.real}, "returns float32"),
        ({"restore": lambda self, s, H, sigma: s / 0}, "not finite"),
        ({"restore": lambda self, s, H, sigma: np.asarray(s)}, "under jit"),
        ({"scale": lambda self, x: jnp.zeros(())}, "scale is not above zero"),
    ],
)
def test_faults_of_a_prior_are_named(methods, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_prior(spoilt(Keep(), **methods), GAINS, LIKE)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"image": lambda self, x: x.real}, "returns float32"),
        ({"step": lambda self, problem, x, index, key: x / 0}, "not finite"),
        ({"step": lambda self, problem, x, index, key: 0 * x}, "does not fit the data"),
    ],
)
def test_faults_of_a_solver_are_named(methods, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_solver(spoilt(Stay(), **methods), GAINS, Keep(), LIKE)


def test_a_class_without_its_decorator_or_its_contract_is_named():
    bare = dataclasses.dataclass(frozen=True)(type("Bare", (Gains,), {}))
    with pytest.raises(AssertionError, match=r"needs @sharpjax\.pytree"):
        testing.check_operator(bare(GAINS.gains), LIKE)
    with pytest.raises(AssertionError, match=r"no subclass of sharpjax\.Operator"):
        testing.check_operator(Keep(), LIKE)
