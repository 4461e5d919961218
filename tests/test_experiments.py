"""The experiments' scripts. `make smoke` runs every one."""

import jax
import numpy as np
import pytest
from flax import nnx
from helpers import error, normal
from own_classes import Gains, Keep

import sharpjax
from experiments import smoke
from experiments.mri import real_scans
from experiments.training.ship_prior import overridden
from experiments.training.widen import widened
from sharpjax.priors.networks.unet import UNet
from sharpjax.priors.networks.weights import weights_of


def test_every_script_joins_the_smoke_run():
    scripts = smoke.scripts()
    assert {"experiments.paper", "experiments.mri.real_scans"} < scripts.keys()
    assert [name for name, declared in scripts.items() if not declared.get("SMOKE")] == []


def test_the_ablation_of_the_data_step_takes_one_gradient_step():
    A, y, start = Gains(np.complex64([1, 0.5j])), normal(0, (2,)), normal(1, (2,))
    weight = sharpjax.FastShaRP().tuned(Keep()).schedule.first_coupling
    solver = real_scans.GradientStep(1, injection=0.0)
    trace = sharpjax.run(
        y, A, Keep(), jax.random.key(0), solver=solver, noise=0.1, start=start
    ).trace
    x = start - A.gains.conj() * (A.gains * start - y) / (1 + weight)
    assert trace.change[0] == pytest.approx(error(start, x), 1e-3)


def test_shipping_sets_and_drops_defaults_and_refuses_unknown_ones(annealing_prior):
    prior = overridden(overridden(annealing_prior, "fast.coupling=0.5"), "fast.cg_steps=none")
    solver = sharpjax.FastShaRP().tuned(prior)
    assert (solver.schedule.coupling, solver.cg_steps, solver.steps) == (0.5, None, 16)
    with pytest.raises(SystemExit, match="no setting 'carry'"):
        overridden(prior, "fast.carry=0.5")


@pytest.mark.slow
def test_a_widened_network_computes_the_same_and_can_learn_more():
    narrow, x = UNet(3, 2, (4, 6), (1, 1), nnx.Rngs(1)), normal(0, (1, 8, 12, 3), "f4")
    wide, told = widened(narrow, [6, 9], [2, 2]), np.ones(2, "f4")
    assert error(wide(x, told), narrow(x, told)) < 1e-5
    slopes = weights_of(jax.grad(lambda network: network(x, told).sum())(wide))
    assert slopes["tail-kernel"][:, :, 4:].all()
