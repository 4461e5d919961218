"""The default solver with a schedule that follows the image."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, fft, head_kspace, lines, normal, psnr, ring_maps, rss, tiny_prior

import sharpjax
from sharpjax.priors.settings import Schedule
from sharpjax.solvers.choice import with_effort
from sharpjax.solvers.schedule import Course, Stage

KEY, SHAPE = jax.random.key(0), (64, 56)
FULL, MAPS = head_kspace(SHAPE, 6), ring_maps(SHAPE, 6)
MASKS = {"easy": lines(56, 2), "hard": lines(56, 8, 4), "no centre": np.arange(56) % 3 == 0}


def run(name, prior, solver=None):
    A = sharpjax.MRI(MASKS[name], MAPS)
    return sharpjax.run(FULL, A, prior, KEY, solver=solver, reference=rss(FULL))


def with_schedule(prior, **changes):
    solver = sharpjax.FastShaRP().tuned(prior)
    return dataclasses.replace(solver, schedule=dataclasses.replace(solver.schedule, **changes))


def test_harder_problems_take_more_steps_and_are_solved(mri_prior):
    easy, hard, hollow = (run(name, mri_prior) for name in MASKS)
    assert 2 <= easy.steps < hard.steps == len(hard.trace.change) < 48
    assert easy.settled and hard.settled
    assert (
        error(abs(hollow.image), rss(FULL))
        < 0.1
        < 0.5
        < error(rss(FULL * MASKS["no centre"]), rss(FULL))
    )


def test_a_given_number_of_steps_is_obeyed_and_a_short_run_warns(mri_prior):
    with pytest.warns(UserWarning, match="not settled after 3 steps"):
        short = run("hard", mri_prior, sharpjax.FastShaRP(3))
    assert (short.steps, len(short.trace.psnr), short.settled) == (3, 3, False)
    assert short.trace.psnr[-1] < run("hard", mri_prior).trace.psnr[-1]


def test_going_on_does_not_hurt(mri_prior):
    patient = with_schedule(mri_prior, tolerance=0.0)
    for name in ("easy", "hard"):
        with pytest.warns(UserWarning, match="after 48 steps"):
            long = run(name, mri_prior, patient)
        assert psnr(long.image, rss(FULL)) > psnr(run(name, mri_prior).image, rss(FULL)) - 0.1


def test_a_hard_mask_lowers_its_level_slowly_and_gains_by_it(mri_prior):
    head = rss(FULL)
    y, usual = fft(MAPS[::2] * head), sharpjax.FastShaRP().tuned(mri_prior).schedule
    quick = sharpjax.FastShaRP(schedule=dataclasses.replace(usual, slow_decay=None))

    def solved(mask, solver):
        A = sharpjax.MRI(mask, MAPS[::2])
        result = sharpjax.run(np.complex64(y), A, mri_prior, KEY, solver=solver, noise=0.001)
        return int(result.steps), psnr(result.image, head)

    assert solved(MASKS["easy"], None) == pytest.approx(solved(MASKS["easy"], quick))
    (steps, score), (fewer, lower) = (solved(MASKS["hard"], s) for s in (None, quick))
    assert steps > fewer
    assert score > lower


def test_a_slow_run_settles_at_the_same_distance_from_its_end():
    """Steps that shrink by the factor c have 1 / (1 - c) times the present one left to go."""
    schedule = Course(Schedule(decay=0.5, movement_gain=1, slow_decay=0.9, tolerance=0.1), None, 48)
    for decay in (0.5, 0.7, 0.9):
        for left, settled in ((0.19, True), (0.21, False)):
            assert schedule.settled(Stage(1.0, 1.0, left * (1 - decay), decay)) == settled


def test_effort_changes_the_tolerance_and_not_the_steps(mri_prior):
    usual = sharpjax.FastShaRP().tuned(mri_prior)
    quick = with_effort(usual, 0.5)
    assert quick.steps is None
    assert run("hard", mri_prior, quick).steps < run("hard", mri_prior).steps


@pytest.mark.slow
def test_the_gradient_of_an_adaptive_run_matches_finite_differences(float64):
    prior = jax.tree.map(
        lambda w: jnp.asarray(0.03 * normal(w.size, w.shape, float)), tiny_prior("mri")
    )
    prior = dataclasses.replace(prior, tuning=(), family=sharpjax.MaskFamily(coils=False))
    solver = sharpjax.FastShaRP(
        schedule=Schedule(movement_gain=1.2, tolerance=2.0, ceiling_decay=0.6, most_steps=12)
    )
    maps, mask = ring_maps((8, 12), 2).astype(complex), lines(12, 3, 2)
    y, way = fft(maps * (1 + 0.1 * normal(0, (8, 12), complex))), normal(1, maps.shape, complex)

    @jax.jit
    def loss(t):
        A = sharpjax.MRI(mask, maps * (1 + t))
        result = sharpjax.run(y + t * way, A, prior, KEY, solver=solver, noise=0.01 + 0.01 * t)
        return jnp.sum(abs(result.image - 1) ** 2), result.steps

    slope, steps = jax.grad(loss, has_aux=True)(0.0)
    assert 1 < steps < 12
    assert float(slope) == pytest.approx(float(loss(1e-7)[0] - loss(-1e-7)[0]) / 2e-7, 1e-3)
