"""The examples in the docstrings, and the code of the manual."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import dense, error, psnr
from skimage.transform import iradon, radon

ROOT = Path(__file__).parents[1]
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in (ROOT / "sharpjax").rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted > failed == 0


def executed(name):
    page, names = (ROOT / "docs" / name).read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)), names)
    return names


@pytest.fixture(scope="module")
def guide():
    return executed("extending.md")


@pytest.mark.slow
def test_the_python_pages_examples_restore_their_images():
    own = executed("python.md")
    plain = psnr(abs(own["A"].adjoint(own["y"])), abs(own["truth"]))
    assert psnr(abs(own["image"]), abs(own["truth"])) > plain + 3
    assert psnr(abs(own["whole"]), abs(own["truth"])) > plain + 1
    assert psnr(own["filled"], own["picture"]) > 20


@pytest.mark.slow
def test_the_training_pages_example_gives_a_prior_that_solves():
    own = executed("training.md")
    assert error(own["x"], own["images"][0]) < 0.2


def test_the_guides_projections_are_scikit_images(guide):
    A, truth = guide["A"], guide["truth"][..., 0]
    theirs = radon(truth, np.degrees(A.angles), circle=False).T
    first = A.reach - theirs.shape[1] // 2
    assert error(A(guide["truth"])[:, first : first + theirs.shape[1]], theirs) < 0.05


def test_each_part_of_the_guide_beats_filtered_back_projection(guide):
    truth, degrees = guide["truth"], np.degrees(guide["A"].angles)
    filtered = iradon(np.asarray(guide["y"]).T, degrees, len(truth), circle=False)[..., None]
    for name in ("with_network", "with_function", "with_own_prior", "with_own_solver"):
        assert psnr(guide[name], truth) > psnr(filtered, truth) + 2, name
    assert psnr(guide["with_network"], truth) > psnr(guide["with_own_prior"], truth)


def test_the_guides_prior_is_the_mmse_estimate_that_it_claims_to_be(guide):
    prior, x = guide["smooth"], np.random.default_rng(0).random((5, 4, 1), "f4")
    H = prior.family.draw(guide["key"], None)
    matrix, jumps = dense(H, x), [dense(lambda x, a=a: np.roll(x, 1, a) - x, x) for a in (0, 1)]
    system = matrix.T @ matrix + (0.1 / prior.roughness) ** 2 * sum(D.T @ D for D in jumps)
    exact = np.linalg.solve(system, matrix.T @ x.ravel())
    assert error(np.ravel(prior.restore(x, H, 0.1)), exact) < 1e-3
