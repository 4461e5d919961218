"""Priors in folders."""

import dataclasses
import json
import shutil

import jax
import numpy as np
import pytest
import skimage.data
from helpers import SMALL, normal, same_weights, sharpjax_command, tiny_prior
from own_classes import Always, Halve, Keep
from PIL import Image

import sharpjax
from sharpjax.priors import store
from sharpjax.priors.images.complex import ComplexImages
from sharpjax.priors.network import Scaling
from sharpjax.priors.settings import Schedule
from sharpjax.solvers.sharp import Rule


def constants(prior):
    return [jax.tree.flatten(s.tuned(prior)) for s in (sharpjax.FastShaRP(), sharpjax.ShaRP())]


def test_a_changed_prior_comes_back_whole(tmp_path):
    prior = dataclasses.replace(
        jax.tree.map(lambda weight: 0.9 * weight, tiny_prior("mri")),
        family=sharpjax.MaskFamily((0.2, 0.4), "mixed", coils=False),
        images=ComplexImages(smoothing=2.0, peak_share=0.3),
        scaling=Scaling(edge_size=0.2),
        levels=(0.01, 0.3),
    ).with_defaults("dpir", {"weight": 0.7})
    sharpjax.save_prior(prior, tmp_path / "my prior")
    loaded = sharpjax.load_prior(tmp_path / "my prior")
    assert same_weights(loaded, prior)
    assert loaded.defaults("dpir") == {"weight": 0.7}
    assert constants(loaded) == constants(prior)
    loaded = dataclasses.replace(loaded, tuning=prior.tuning)
    assert jax.tree.structure(loaded) == jax.tree.structure(prior)


@pytest.mark.parametrize("own", [{}, {"movement_gain": 0.0}])
def test_a_stored_prior_leaves_no_constant_to_the_code(tmp_path, own):
    prior = dataclasses.replace(tiny_prior("mri"), tuning=()).with_defaults("fast", own)
    sharpjax.save_prior(prior, tmp_path)
    stored = json.loads((tmp_path / "prior.json").read_text())["defaults"]
    for solver, kind in (("fast", Schedule), ("sharp", Rule)):
        needed = {field.name for field in dataclasses.fields(kind) if field.default is not None}
        assert needed | {"step_size"} <= stored[solver].keys()
    assert {"injection", "momentum"} <= stored["fast"].keys()
    assert ("steps" in stored["fast"]) == (not own)
    assert sharpjax.FastShaRP().tuned(sharpjax.load_prior(tmp_path)).schedule.adaptive == bool(own)


def test_exact_priors_come_back(tmp_path):
    means, family = normal(0, (2, 1, 3)), sharpjax.MaskFamily((0.25,))
    covariances = np.float32([np.eye(3), 2 * np.eye(3)])
    for name, prior in {
        "one": sharpjax.GaussianPrior(means[0], covariances[0], family),
        "two": sharpjax.GaussianMixturePrior(np.float32([1, 3]), means, covariances, family),
    }.items():
        sharpjax.save_prior(prior, tmp_path / name)
        loaded = sharpjax.load_prior(tmp_path / name)
        assert same_weights(loaded, prior)
        assert jax.tree.structure(loaded) == jax.tree.structure(prior)


def test_code_is_not_saved_and_nothing_is_overwritten(tmp_path):
    for prior in (Keep(), dataclasses.replace(tiny_prior("mri"), family=Always(Halve()))):
        with pytest.raises(sharpjax.SharpjaxError, match="is code"):
            sharpjax.save_prior(prior, tmp_path / "new")
    assert not list(tmp_path.iterdir())
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(sharpjax.SharpjaxError, match="exists already"):
        sharpjax.save_prior(tiny_prior("mri"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]


def test_fine_tuning_starts_from_a_saved_prior(tmp_path):
    """A network of zeros has no gradient. The fixture `quick` gives `--prior` a saved one."""
    prior = jax.tree.map(np.zeros_like, tiny_prior("photo")).with_defaults("fast", {"steps": 2})
    sharpjax.save_prior(prior, saved := tmp_path / "saved")
    (folder := tmp_path / "photos").mkdir()
    Image.fromarray(skimage.data.coffee()[100:132, 200:232]).save(folder / "a.png")
    command = ("train", "photo", folder, "-o", tmp_path / "run", *SMALL[4:])
    done = sharpjax_command(*command, start=saved, steps=1, optimiser="adam")
    assert done.exit_code == 0, done.output
    tuned = sharpjax.load_prior(tmp_path / "run")
    assert same_weights(tuned, prior)
    assert tuned.defaults("fast")["steps"] == 2


def test_missing_newer_and_damaged_priors_are_named(tmp_path):
    with pytest.raises(sharpjax.SharpjaxError, match="one of mri, mri-"):
        sharpjax.load_prior("mir")
    copy = shutil.copytree(store.locate("mri"), tmp_path / "copy")
    shutil.rmtree(copy / "weights" / "ocdbt.process_0")
    with pytest.raises(sharpjax.SharpjaxError, match="damaged"):
        sharpjax.load_prior(copy)
    (copy / "prior.json").write_text(json.dumps({"format": 4}))
    with pytest.raises(sharpjax.SharpjaxError, match="Upgrade"):
        sharpjax.load_prior(copy)
