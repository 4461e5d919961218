"""The harness that makes the paper's tables, and the results that are committed with it."""

import functools
import json
import re
import shutil
from pathlib import Path

import h5py
import jax
import numpy as np
import pytest
from click.testing import CliRunner
from helpers import error, head_kspace, normal, rss
from scipy import stats

import sharpjax
from experiments import stand_in
from experiments.paper import bart, claims, report
from experiments.paper.__main__ import SEARCHED as RESULTS
from experiments.paper.__main__ import main
from experiments.paper.data import UNIFORM, Data, Setting
from experiments.paper.networks import COMMITTED, Networks, digest
from experiments.paper.results import Results
from experiments.paper.rows import ROWS
from experiments.paper.scales import NETWORKS, SCALES
from experiments.paper.scans import Scans
from experiments.paper.search import search
from experiments.paper.tables import TABLES
from experiments.paper.variants import configured
from sharpjax.mri.problem import Solved
from sharpjax.solvers.names import METHODS

TRAINED = Networks(SCALES["cpu"], None, COMMITTED, None)
REAL_COLUMNS = [Setting("uniform", 2, None), Setting("radial", 60, None), Setting("cine", 2, None)]


def scored(folder, **rows):
    """Results with these PSNRs, by row, column and image."""
    results = Results(folder)
    for name, values in rows.items():
        scores = {str(s): {"psnr": list(v)} for s, v in zip(UNIFORM, values, strict=False)}
        results.write(name, results.read(name) | {"scores": scores})
    return results


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    stand_in.write_scans((folder := tmp_path_factory.mktemp("data")) / "scans")
    stand_in.write_trajectories_and_cine(folder)
    return Scans(folder, 1)


def test_the_pages_are_what_the_results_give():
    docs = Path(__file__).parents[1] / "docs"
    page = (docs / "paper.md").read_text("utf-8")
    sections, shown = (
        report.sections(RESULTS, TRAINED.finished()),
        re.findall("<!-- (.*) -->", page),
    )
    assert len(shown) > 10
    for name in set(shown) - {"end"}:
        assert sections[name] in page, name


def test_the_tables_hold_every_method_and_every_published_row():
    methods = {ROWS[row].method for table in TABLES.values() for row in table.rows}
    assert methods == {*METHODS, "bart"}
    for name, rows in report.PUBLISHED.items():
        assert set(rows) <= set(TABLES[name].rows)


def test_the_committed_recipes_made_the_committed_networks():
    for name, cost in TRAINED.finished().items():
        steps = json.loads((COMMITTED / name / "prior.json").read_text())["training"]["step"]
        assert cost["options"].endswith(SCALES["cpu"].recipes[name])
        assert cost["options"].endswith(f"--steps {steps}")


def test_stored_results_fit_todays_rows_and_a_trial_changes_only_leaves():
    load = functools.cache(TRAINED.load)
    simulated = {name: ROWS[name] for name in ROWS.keys() - {"bart", "bart-best", "shipped"}}
    assert {path.stem for path in RESULTS.folder.glob("*.json")} == set(simulated)
    for name, row in simulated.items():
        record = RESULTS.read(name)
        prior, trials = load(row.network), [trial["settings"] for trial in record["trials"]]
        assert record["made_with"]["fixed"] == row.fixed, name
        if row.network in NETWORKS:
            assert record["made_with"]["weights"] == digest(prior), name
        if trials:
            first, second = (configured(row.method, prior, row.fixed | t)[1] for t in trials[:2])
            assert jax.tree.structure(first) == jax.tree.structure(second), name
            assert jax.tree.leaves(first) != jax.tree.leaves(second), name


def test_every_stored_setting_is_what_the_common_search_chooses():
    for path in RESULTS.folder.glob("*.json"):
        row, record = ROWS[name := path.stem], RESULTS.read(name)
        if trials := record["trials"]:
            best = max(trials, key=lambda trial: trial["psnr"])
            assert trials[0]["settings"] == pytest.approx(row.start), name
            assert len(trials) <= SCALES["cpu"].trials, name
            assert record["settings"] == row.fixed | best["settings"], name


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
    results = scored(tmp_path, a=a, b=b)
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


def test_an_unfinished_row_is_compared_on_the_images_that_it_has(tmp_path):
    results = scored(tmp_path, a=[[31, 32, 33, 99]], b=[[30, 33, 30]])
    assert results.gap("a", "b", UNIFORM[:1])[0] == pytest.approx(1)
    assert results.below("a", "b", UNIFORM[:2]) == 1


@pytest.mark.parametrize(("lead", "verdict"), [(1, "holds"), (0.1, "ties"), (-1, "fails")])
def test_a_claim_is_judged_against_its_best_rival(tmp_path, monkeypatch, lead, verdict):
    ours = np.array([[30.1, 34.9, 40.0]]) + lead
    results = scored(tmp_path, sharp=ours, tv=[[20, 25, 30]], dds=[[30, 35, 40]])
    claim = claims.Claim("It leads", ("sharp",), ("tv", "dds"), UNIFORM[:1])
    monkeypatch.setattr(claims, "CLAIMS", [claim])
    expected = f"**{verdict}** for Algorithm 1 ({lead:+.2f}&nbsp;±0.25 dB over DDS)"
    assert expected in claims.verdicts(results)


def test_a_table_counts_the_runs_that_end_below_zero_filling(tmp_path):
    rows = {"zero-filled": [[25, 25]] * 6, "drp": [[30, 3]] * 2 + [[30, 30]] * 4}
    lines = report.table(scored(tmp_path, **rows), "uniform").splitlines()
    assert [line.split(" | ")[0] for line in lines if "failed" in line] == ["| DRP (2&nbsp;failed)"]


@pytest.mark.parametrize("column", REAL_COLUMNS, ids=str)
@pytest.mark.slow
def test_bart_solves_the_problem_that_the_other_methods_get(scans, column):
    if not shutil.which("bart"):
        pytest.skip("BART is not installed")
    exam = scans.exams(column)[0]
    A, y, x = exam.problem.A, exam.problem.y, bart.pics(exam.problem, 0.0005, 100).x
    assert error(A(x), y) < 0.1
    found = exam.scores(exam.finish(Solved(x, 0)), exam.target)
    assert len(found) == (8 if column.kind == "cine" else 1)
    assert min(frame["psnr"] for frame in found) > 28


def test_an_alpha_that_stays_put_is_algorithm_1():
    prior = TRAINED.load("mri-restorer-small")
    A = sharpjax.MRI(np.arange(16) % 2 == 0, np.ones((1, 16, 16), np.complex64))

    def solved(method, **settings):
        _, solver = configured(method, prior, {"steps": 2} | settings)
        y = A(normal(0, (16, 16)))
        return sharpjax.solve(y, A, prior, jax.random.key(0), solver=solver, noise=0.01)

    assert error(solved("sharp-moving"), usual := solved("sharp")) < 1e-5
    assert error(solved("sharp-moving", last_alpha=0.1), usual) > 1e-3


@pytest.mark.slow
def test_a_run_resumes_and_refuses_other_data(tmp_path):
    def run():
        words = ["uniform", "--scale", "smoke", "--only", "cg-sense", "-o", str(tmp_path)]
        return CliRunner().invoke(main, words, catch_exceptions=False)

    assert run().output.count("cg-sense;") == 6
    results = Results(tmp_path / "results")
    whole, last = results.read("cg-sense"), str(UNIFORM[-1])
    begun = {last: {key: values[:1] for key, values in whole["scores"][last].items()}}
    results.write("cg-sense", whole | {"scores": whole["scores"] | begun})
    assert run().output.count("cg-sense;") == 1
    assert results.read("cg-sense") == whole
    assert f"{np.mean(whole['scores'][last]['psnr']):.2f}" in (tmp_path / "paper.md").read_text()
    (tmp_path / "data" / "brains" / "test" / "more.nii").touch()
    assert "other files" in run().output


@pytest.mark.slow
def test_a_rerun_takes_over_only_a_search_that_was_made_alike(tmp_path, monkeypatch):
    def floor(folder, *more):
        words = ["uniform", "--scale", "smoke", "--only", "cg-sense", "--untimed", *more]
        CliRunner().invoke(main, [*words, "-o", str(tmp_path / folder)], catch_exceptions=False)
        return Results(tmp_path / folder / "results").read("cg-sense")["settings"]["floor"]

    own, first = floor("first"), Results(tmp_path / "first" / "results")
    record = first.read("cg-sense")
    record["settings"]["floor"] = 0.123
    first.write("cg-sense", record)
    monkeypatch.setattr("experiments.paper.__main__.SEARCHED", first)
    assert floor("again") == 0.123
    assert floor("anew", "--retune") == own
    first.write("cg-sense", record | {"made_with": record["made_with"] | {"weights": "other"}})
    assert floor("other") == own
