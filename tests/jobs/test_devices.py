"""Several devices and several hosts give what one device gives."""

import json
import os
import socket

import jax
import numpy as np
import pytest
import skimage.data
from helpers import SMALL, error, head_kspace, launch, lines, logged, sharpjax_command
from PIL import Image

import sharpjax
from sharpjax._runtime.threads import in_batches
from sharpjax.cli.common import join_hosts

FOUR = "import jax; jax.config.update('jax_num_cpu_devices', 4)"


def on_four_devices(*words):
    assert launch(*words, before=FOUR).wait(300) == 0


def on_two_hosts(*words, status=0):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        where = ("--coordinator", f"127.0.0.1:{probe.getsockname()[1]}", "--processes", 2)
    processes = [launch(*words, *where, "--process-id", i) for i in (0, 1)]
    try:
        assert [process.wait(300) for process in processes] == [status] * 2
    finally:
        for process in processes:
            process.kill()


def in_parts(*words):
    assert sharpjax_command(*words, "--accumulate", 2, "--remat").exit_code == 0


def with_workers(*words):
    assert sharpjax_command(*words, "--workers", 1).exit_code == 0


@pytest.fixture(scope="module")
def one_device(tmp_path_factory):
    folder, run = tmp_path_factory.mktemp("photos"), tmp_path_factory.mktemp("run")
    Image.fromarray(skimage.data.coffee()).save(folder / "coffee.png")
    command = (
        "train",
        "photo",
        folder,
        *SMALL,
        "--batch",
        5,
        "--steps",
        20,
        "--learning-rate",
        0.1,
    )
    assert sharpjax_command(*command, "-o", run).exit_code == 0
    return command, run


@pytest.mark.parametrize("spread", [on_four_devices, on_two_hosts, in_parts, with_workers])
@pytest.mark.slow
def test_training_follows_the_same_curve_and_loads_on_one_device(tmp_path, one_device, spread):
    command, run = one_device
    spread(*command, "-o", tmp_path)
    np.testing.assert_allclose(logged(tmp_path, "loss"), logged(run, "loss"), rtol=1e-3)
    ours, theirs = (jax.tree.leaves(sharpjax.load_prior(folder)) for folder in (tmp_path, run))
    assert max(map(error, ours, theirs)) < 1e-2


def test_bfloat16_follows_the_curve_closely_and_keeps_float32_weights(tmp_path, one_device):
    command, run = one_device
    sharpjax_command(*command, "-o", tmp_path, precision="bfloat16")
    assert logged(tmp_path, "loss") != logged(run, "loss")
    np.testing.assert_allclose(logged(tmp_path, "loss"), logged(run, "loss"), rtol=0.05)
    assert {w.dtype.name for w in jax.tree.leaves(sharpjax.load_prior(tmp_path))} == {"float32"}


@pytest.mark.parametrize("spread", [on_four_devices, on_two_hosts])
@pytest.mark.slow
def test_a_volume_comes_out_the_same(tmp_path, quick, spread):
    volume = np.stack([(1 + i) * head_kspace(seed=i) * lines(40) for i in range(5)])
    volume[3] = np.roll(volume[3], 12, 1)
    np.save(tmp_path / "y.npy", volume)
    options = [word for name, value in quick.items() for word in (f"--{name}", value)]
    sharpjax_command("mri", tmp_path / "y.npy", "-o", tmp_path / "one.npy", *options)
    spread("mri", tmp_path / "y.npy", "-o", tmp_path / "many.npy", *options)
    assert error(np.load(tmp_path / "many.npy"), np.load(tmp_path / "one.npy")) < 1e-4
    one, many = (json.loads((tmp_path / f"{n}.npy.json").read_text()) for n in ("one", "many"))
    assert many["warnings"] == one["warnings"] != []


@pytest.mark.slow
def test_an_error_on_one_host_ends_both_and_leaves_nothing(tmp_path, quick, capfd):
    np.save(tmp_path / "y.npy", [head_kspace() * lines(40, 2, centre) for centre in (14, 1)])
    scan = (tmp_path / "y.npy", "-o", tmp_path / "x.npy", "--prior", quick["prior"])
    on_two_hosts("mri", *scan, status=1)
    assert capfd.readouterr().err.count("In process 1: There is no calibration") == 2
    assert not (tmp_path / "x.npy").exists()


@pytest.mark.parametrize("seed", range(4))
def test_kinds_that_alternate_still_fill_their_batches(seed):
    kinds, seen = np.random.default_rng(seed).choice(3, 200, p=[0.5, 0.48, 0.02]), []

    def work(batch):
        seen.append(kinds[batch])
        return batch

    assert list(in_batches(work, range(200), kinds.__getitem__, 8, 2)) == list(range(200))
    assert all(len(set(batch)) == 1 for batch in seen)
    assert sum(len(batch) == 8 for batch in seen) >= 20


@pytest.mark.parametrize(
    ("variables", "visible"),
    [
        ({"SLURM_NTASKS": "2", "SLURM_STEP_NUM_NODES": "2"}, "all"),
        ({"SLURM_NTASKS": "8", "SLURM_STEP_NUM_NODES": "2"}, "0"),
        ({"SLURM_NTASKS": "2", "SLURM_STEP_NUM_NODES": "2", "JAX_LOCAL_DEVICE_IDS": "0"}, "0"),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "1"}, "all"),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, "0"),
    ],
)
def test_a_process_that_has_a_host_to_itself_gets_all_its_gpus(monkeypatch, variables, visible):
    """The stand-in for joining does what JAX does under Slurm and Open MPI."""
    settings, name = {}, "jax_cuda_visible_devices"
    assert name in jax.config.values
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **k: settings.update({name: "0"}))
    join_hosts({"distributed": True, "coordinator": None, "processes": None, "process_id": None})
    assert settings[name] == visible
