import dataclasses
import json

import jax
import numpy as np
import pytest
import safetensors.numpy
import skimage.data
from adm_reference import reference
from adm_weights import STORED, TIME, seeded
from flax import nnx
from helpers import error, logged, normal, sharpjax_command
from PIL import Image

import sharpjax
from sharpjax.families.i2sb import i2sb_variances
from sharpjax.jobs.priors import training
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.priors.description import describe, described
from sharpjax.priors.networks.adm import ADM
from sharpjax.priors.networks.adm_import import import_adm, public_name
from sharpjax.priors.networks.weights import weights_of, with_weights
from sharpjax.training.settings import Settings
from sharpjax.training.state import untrained


def outline(domain, network):
    return nnx.eval_shape(
        lambda: untrained(Settings(domain, network=network, form="paper"), DOMAINS[domain]).network
    )


@pytest.mark.parametrize(("domain", "millions"), [("mri", 361), ("photo", 553)])
@pytest.mark.slow
def test_the_papers_networks_have_their_sizes_and_compute_what_numpy_does(domain, millions):
    """They compute at an eighth of their width."""
    network = outline(domain, f"adm-{domain}")
    assert round(sum(w.size for w in weights_of(network).values()) / 1e6) == millions
    layout = dataclasses.replace(network.layout, width=32)
    narrow = nnx.eval_shape(lambda: ADM(3, 3, layout, nnx.Rngs(0)))
    weights = {
        name: normal(i, w.shape, "f4") / np.float32(np.prod(w.shape[:-1]) ** 0.5 + 4)
        + name.endswith("scale")
        for i, (name, w) in enumerate(weights_of(narrow).items())
    }
    x = normal(0, (32, 64, 3), "f4")
    out = jax.jit(ADM.__call__)(with_weights(narrow, weights), x[None], TIME)
    assert error(out[0], reference(weights, layout, x, TIME)) < 1e-3


def test_the_large_preset_has_the_public_networks_weights():
    theirs = json.loads(np.load(STORED)["large"].item())
    ours = {public_name(k): w.size for k, w in weights_of(outline("photo", "adm-photo")).items()}
    assert ours == {
        k: n // (2 if k.startswith("out.2") else 1) for k, n in theirs.items() if "." in k
    }


@pytest.mark.slow
def test_imported_weights_give_pytorchs_output(tmp_path):
    stored, path = np.load(STORED), tmp_path / "adm.safetensors"
    weights = seeded(json.loads(stored["shapes"].item()))
    raw = {"a.time_embed.0.weight": np.zeros(1), "net.time_embed.0.weight": np.zeros(1)}
    safetensors.numpy.save_file(raw | {f"ema.{name}": a for name, a in weights.items()}, path)
    network = import_adm(path, outline("photo", "adm-medium"))
    out = jax.jit(lambda n, x: n(x, TIME))(network, stored["x"].transpose(0, 2, 3, 1))
    assert error(out.transpose(0, 3, 1, 2), stored["out"]) < 1e-4
    with pytest.raises(sharpjax.SharpjaxError, match="Choose the `network`"):
        import_adm(path, outline("photo", "adm-small"))
    path.write_bytes(b"\x80\x04a pickle")
    with pytest.raises(sharpjax.SharpjaxError, match="convert"):
        import_adm(path, network)


def test_imported_deblurring_weights_get_their_own_schedule_and_keep_it(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "import_adm", lambda path, network: network)
    settings = Settings("photo", network="adm-tiny", form="paper")
    prior = jax.eval_shape(
        lambda: training._starting_prior(settings, DOMAINS["photo"], "i2sb.safetensors")
    )
    stored = jax.eval_shape(lambda: described(json.loads(json.dumps(describe(prior)))))
    betas = np.diff(i2sb_variances(stored.scaling.beta_max), prepend=0)
    assert betas[[0, 499, 500]] == pytest.approx(
        [1e-4, *[(0.01 + 0.021623 * 499 / 999) ** 2] * 2], 1e-4
    )


@pytest.mark.slow
def test_an_adm_trains_and_loads(tmp_path):
    Image.fromarray(skimage.data.coffee()).save(tmp_path / "coffee.png")
    command = ("train", "photo", tmp_path, "-o", tmp_path / "run", "--patch", 16, 16)
    sharpjax_command(*command, network="adm-tiny", steps=120, batch=4, learning_rate=0.002)
    losses = [loss for _, loss in logged(tmp_path / "run", "loss")]
    assert np.mean(losses[-30:]) < 0.8 * np.mean(losses[:30])
    assert sharpjax.load_prior(tmp_path / "run").network.layout.width == 32
