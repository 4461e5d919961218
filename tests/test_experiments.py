"""The experiments' harness. `make smoke` runs every script."""

import functools
import json
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest
from click.testing import CliRunner
from flax import nnx
from helpers import error, head_kspace, normal, rss
from own_classes import Gains, Keep
from scipy import stats

import sharpjax
from experiments import smoke
from experiments.mri import real_scans
from experiments.paper import report
from experiments.paper.__main__ import main
from experiments.paper.data import UNIFORM, Data
from experiments.paper.networks import COMMITTED, Networks, digest
from experiments.paper.results import Results
from experiments.paper.rows import ROWS, configured
from experiments.paper.scales import SCALES
from experiments.paper.search import search
from experiments.paper.tables import TABLES
from experiments.training.ship_prior import overridden
from experiments.training.widen import widened
from sharpjax.priors.networks.unet import UNet
from sharpjax.priors.networks.weights import weights_of
from sharpjax.solvers.names import METHODS

RESULTS = Results(COMMITTED.with_name("results"))


def test_the_results_page_is_what_the_results_give():
    page = (Path(__file__).parents[1] / "docs" / "results.md").read_text(encoding="utf-8")
    parts = report.sections(RESULTS, Networks(SCALES["cpu"], None, COMMITTED, None).finished())
    assert all(part in page for part in parts.values())


def test_the_tables_hold_every_method_and_every_published_row():
    assert {ROWS[row].method for table in TABLES.values() for row in table.rows} == set(METHODS)
    for name, table in TABLES.items():
        assert set(report.PUBLISHED[name]) <= set(table.rows)


def test_the_committed_recipes_made_the_committed_networks():
    for name, cost in Networks(SCALES["cpu"], None, COMMITTED, None).finished().items():
        steps = json.loads((COMMITTED / name / "prior.json").read_text())["training"]["step"]
        assert cost["options"].endswith(SCALES["cpu"].recipes[name])
        assert cost["options"].endswith(f"--steps {steps}")


def test_every_script_joins_the_smoke_run():
    scripts = smoke.scripts()
    assert {"experiments.paper", "experiments.mri.real_scans"} < scripts.keys()
    assert [name for name, declared in scripts.items() if not declared.get("SMOKE")] == []


def test_stored_results_fit_todays_rows_and_a_trial_changes_only_leaves():
    load = functools.cache(Networks(SCALES["cpu"], None, COMMITTED, None).load)
    for name, row in ROWS.items():
        record, prior = RESULTS.read(name), load(row.network)
        assert record["made_with"]["fixed"] == row.fixed, name
        if row.network != "mri" and "shipped" not in name:
            assert record["made_with"]["weights"] == digest(prior), name
        if trials := [trial["settings"] for trial in record["trials"]]:
            assert list(trials[0]) == list(row.start), name
            first, second = (configured(row, prior, row.fixed | trial)[1] for trial in trials[:2])
            assert jax.tree.structure(first) == jax.tree.structure(second), name
            assert jax.tree.leaves(first) != jax.tree.leaves(second), name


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
    with pytest.raises(SystemExit, match="no setting carry"):
        overridden(prior, "fast.carry=0.5")


def test_a_widened_network_computes_the_same_and_can_learn_more():
    narrow, x = UNet(3, 2, (4, 6), (1, 1), nnx.Rngs(1)), normal(0, (1, 8, 12, 3), "f4")
    wide, told = widened(narrow, [6, 9], [2, 2]), np.ones(2, "f4")
    assert error(wide(x, told), narrow(x, told)) < 1e-5
    slopes = weights_of(jax.grad(lambda network: network(x, told).sum())(wide))
    assert slopes["tail-kernel"][:, :, 4:].all()


def test_the_search_finds_a_known_best_within_its_trials_and_ceilings():
    tried = []

    def score(settings):
        tried.append(settings)
        misses = np.log([settings["a"] / 6, settings["b"] / 0.002, settings["eta"] / 0.9])
        return -1000 if settings["a"] > 20 else -np.sum(misses**2)

    best = search(score, {"a": 1, "b": 0.01, "eta": 0.5}, 40)
    assert len(tried) <= 40
    assert max(settings["eta"] for settings in tried) <= 1
    assert best == pytest.approx({"a": 6, "b": 0.002, "eta": 0.9}, rel=0.1)


def test_intervals_are_those_of_a_paired_t_test(tmp_path):
    a, b = np.random.default_rng(0).normal(30, 1, (2, 2, 10))
    results = Results(tmp_path)
    for name, values in (("a", a), ("b", b)):
        scores = {str(s): {"psnr": v.tolist()} for s, v in zip(UNIFORM, values, strict=False)}
        results.write(name, results.read(name) | {"scores": scores})
    mean, margin = results.gap("a", "b", UNIFORM[:2])
    interval = stats.ttest_rel(a.mean(0), b.mean(0)).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)
    assert results.gap("a", "b", UNIFORM) is None


def test_raw_scans_give_problems_with_the_stated_noise(tmp_path):
    (tmp_path / "test").mkdir()
    kspace = head_kspace((64, 56), 6, 0.0005)
    with h5py.File(tmp_path / "test" / "a.h5", "w") as file:
        file["kspace"] = 1e-4 * np.stack([kspace, kspace])
    cases = Data(tmp_path, None, SCALES["cpu"]._replace(sides=(60, 60))).test(UNIFORM[1])
    case, truth = cases[0], np.pad(rss(kspace)[2:-2], ((0, 0), (2, 2)))
    assert len(cases) == 2
    assert np.abs(case.target - truth / truth.max()).max() < 0.03
    outside = case.y[..., case.A.mask] - cases[1].y[..., case.A.mask]
    assert outside.real.std() == pytest.approx(0.01 * 2**0.5, rel=0.05)


def test_a_run_resumes_and_refuses_other_data(tmp_path):
    def run():
        words = ["uniform", "--scale", "smoke", "--only", "cg-sense", "-o", str(tmp_path)]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    assert run().output.count(" dB") == 6
    results = Results(tmp_path / "results")
    whole = results.read("cg-sense")
    results.write("cg-sense", whole | {"scores": dict(list(whole["scores"].items())[:5])})
    assert run().output.count(" dB") == 1
    assert results.read("cg-sense") == whole
    assert (
        f"{np.mean(whole['scores'][str(UNIFORM[0])]['psnr']):.2f}"
        in (tmp_path / "results.md").read_text()
    )
    (tmp_path / "data" / "brains" / "test" / "more.nii").touch()
    assert "other files" in run().output
