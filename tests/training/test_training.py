import asyncio
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import golden
import jax
import nibabel
import numpy as np
import pytest
import skimage.data
import tensorstore
from helpers import SMALL, launch, logged, normal, same_weights, sharpjax_command, tiny_prior
from PIL import Image

import sharpjax
from sharpjax.cli.process import hush_late_writes
from sharpjax.jobs.demo import head_image
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.priors import store
from sharpjax.training.loop import train
from sharpjax.training.loss import restoration_loss
from sharpjax.training.settings import Settings

KILL = """
import os, signal
from sharpjax.priors import checkpoint
from sharpjax.training.logbook import Logbook
def dying(function, calls=[]):
    def call(*arguments):
        calls.append(0)
        if len(calls) == {call}:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)
    return call
{victim} = dying({victim})
"""


@pytest.mark.slow
def test_a_run_killed_in_a_step_and_in_a_save_reaches_the_weights_of_an_unbroken_one(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("brains").mkdir()
    nibabel.save(nibabel.Nifti1Image(np.dstack([head_image()] * 2), np.eye(4)), "brains/a.nii.gz")
    command = ("train", "mri", "brains", *SMALL, "--steps", 8, "--save-every", 2, "-o")
    assert sharpjax_command(*command, "first run").exit_code == 0
    # The description is the last thing that a save writes, after the arrays.
    for victim, call, kept in (("Logbook.step", 3, 2), ("checkpoint.rewrite_description", 2, 4)):
        killed = launch(*command, "broken", before=KILL.format(victim=victim, call=call))
        assert killed.wait(200) == -signal.SIGKILL
        assert store.locate("broken").name == f"step-{kept:09d}"
    assert list(Path("broken").glob(".sharpjax-draft-*/draft/weights"))
    moved = Path("broken").rename("moved")
    assert not same_weights(sharpjax.load_prior(moved), sharpjax.load_prior("first run"))
    assert "step 4" not in sharpjax_command(*command, moved).output
    assert same_weights(sharpjax.load_prior(moved), sharpjax.load_prior("first run"))
    assert not list(moved.glob(".*"))
    assert [step for step, _ in logged(moved, "loss")] == list(range(1, 9))
    assert "seed = 0, not 1" in sharpjax_command(*command, moved, seed=1).output


@pytest.mark.parametrize("form", ["informed", "paper"])
def test_training_lowers_the_loss_on_another_picture(tmp_path, form):
    Image.fromarray(skimage.data.coffee()).save(tmp_path / "coffee.png")
    options = {"steps": 300, "form": form, "learning_rate": 0.01}
    assert (
        sharpjax_command(
            "train", "photo", tmp_path, "-o", tmp_path / "run", *SMALL, **options
        ).exit_code
        == 0
    )
    x, keys = (
        skimage.data.chelsea()[100:132, 100:132] / np.float32(255),
        jax.random.split(jax.random.key(0), 32),
    )

    @jax.jit
    def loss(prior):
        return jax.vmap(lambda key: restoration_loss(DOMAINS["photo"], prior, x, key))(keys).mean()

    assert loss(sharpjax.load_prior(tmp_path / "run")) < 0.8 * loss(tiny_prior("photo", form))


def test_a_nan_loss_stops_the_run_and_keeps_the_last_checkpoint(tmp_path):
    examples = [normal(0, (8, 8, 3), "f4")] * 3 + [np.full((8, 8, 3), np.nan, "f4")]
    settings = Settings("photo", steps=9, batch=1, widths=(8,), blocks=(1,), optimiser="adam")
    with pytest.raises(sharpjax.SharpjaxError, match="nan at step 4"):
        train(
            settings,
            DOMAINS["photo"],
            lambda step, prior: lambda random, step: examples[min(step, 3)],
            tmp_path,
            save_every=2,
        )
    assert [path.name for path in store.checkpoints(tmp_path)] == ["step-000000002"]
    assert all(np.isfinite(w).all() for w in jax.tree.leaves(sharpjax.load_prior(tmp_path)))


FULL_DISK = """
import resource
from sharpjax.training import loop
def resume(*arguments, plain=loop.resume):
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    return plain(*arguments)
loop.resume = resume
"""


@pytest.mark.parametrize(("steps", "victim"), [(5, "step-000000005"), (900, "logs")])
@pytest.mark.slow
def test_a_full_disk_is_named_and_leaves_the_last_checkpoint_whole(tmp_path, steps, victim):
    """A limit on the size of files stands in for it."""
    run = shutil.copytree(golden.STORED / "format-2", tmp_path / "run")
    words = ("train", "photo", golden.training_data(tmp_path, "photo"), "-o", run, "--steps", steps)
    code = FULL_DISK + "from sharpjax.cli.main import main; main()"
    command = [sys.executable, "-c", code, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert f"Cannot write {run / victim}" in done.stderr
    assert "free space" in done.stderr
    assert sorted(path.name for path in run.iterdir()) == ["logs", "step-000000003"]
    assert np.array_equal(golden.weights(run), golden.weights(golden.STORED / "format-2"))


def test_a_write_that_ends_after_its_event_loop_prints_nothing(monkeypatch):
    shown = []
    monkeypatch.setattr(sys, "unraisablehook", shown.append)

    def late_write():
        loop, (promise, future) = asyncio.new_event_loop(), tensorstore.Promise.new()
        waiting = asyncio.ensure_future(future, loop=loop)
        loop.run_until_complete(asyncio.wait([waiting], timeout=0.01))
        loop.close()
        promise.set_result(None)

    late_write()
    assert len(shown) == 1
    hush_late_writes()
    late_write()
    assert len(shown) == 1


def test_a_patch_past_the_limit_is_refused_at_once(tmp_path):
    result = sharpjax_command(
        "train", "mri", tmp_path, "-o", tmp_path / "run", "--patch", 1025, 1024
    )
    assert result.exit_code == 1
    assert "--patch is 1025 x 1024, and the limit is 1048576" in result.output
    assert Settings("mri", patch=(1024, 1024)).patch == (1024, 1024)
    assert not (tmp_path / "run").exists()


def test_an_empty_folder_is_named(tmp_path):
    result = sharpjax_command("train", "mri", tmp_path, "-o", tmp_path / "run")
    assert result.exit_code == 1
    assert "no images or raw scans" in result.output
    assert not (tmp_path / "run").exists()
