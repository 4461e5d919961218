"""Small problems and plain NumPy references that several test files share."""

import functools
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest
from click.testing import CliRunner
from skimage.transform import resize

from sharpjax.cli.main import main
from sharpjax.jobs.demo import head_image
from sharpjax.jobs.priors.training import DOMAINS
from sharpjax.training.settings import Settings
from sharpjax.training.state import untrained

PLANE = (-2, -1)
SMALL = ("--widths", 8, "--blocks", 1, "--batch", 2, "--patch", 16, 32, "--no-through-solver")


def fft(x, axes=PLANE):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def ifft(k, axes=PLANE):
    return np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(k, axes), axes=axes, norm="ortho"), axes)


def rss(kspace):
    return np.linalg.norm(ifft(kspace), axis=-3)


def error(a, b):
    a, b = np.asarray(a) + 0.0, np.asarray(b) + 0.0
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def psnr(image, reference):
    return 10 * np.log10(reference.max() ** 2 / np.mean((np.abs(image) - reference) ** 2))


def normal(seed, shape, dtype=np.complex64):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


def dense(function, like):
    basis = np.eye(like.size, dtype=like.dtype).reshape(-1, *like.shape)
    return np.stack([np.asarray(function(e)).ravel() for e in basis], 1)


def ring_maps(shape, coils):
    rows, columns = np.mgrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    places = 1.6 * np.exp(2j * np.pi * (np.arange(coils) + 0.3) / coils)
    maps = 1 / (columns + 1j * rows - places[:, None, None]) ** 2
    return (maps / np.linalg.norm(maps, axis=0)).astype(np.complex64)


def head_kspace(shape=(48, 40), coils=4, noise=0.002, seed=0):
    """Fully sampled k-space of a real head seen by simulated coils."""
    coil_images = ring_maps(shape, coils) * resize(head_image(), shape)
    return (fft(coil_images) + noise * normal(seed, coil_images.shape)).astype(np.complex64)


def lines(count, rate=2, centre=14):
    offset = np.arange(count) - count // 2
    return (offset % rate == 0) | ((-(centre // 2) <= offset) & (offset < centre - centre // 2))


@functools.cache
def tiny_prior(domain, form="informed"):
    return untrained(Settings(domain, form=form, widths=(8,), blocks=(1,)), DOMAINS[domain])


def sharpjax_command(*words, **options):
    """Run the command in this process. An exception that it does not handle fails the test."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return CliRunner().invoke(main, [*map(str, words), *flags], catch_exceptions=False)


def launch(*words, before=""):
    """Start the command in a process of its own, after running the code `before`."""
    code = f"{before}\nfrom sharpjax.cli.main import main\nmain()"
    return subprocess.Popen([sys.executable, "-c", code, *map(str, words)])


def same_weights(a, b):
    return all(map(np.array_equal, jax.tree.leaves(a), jax.tree.leaves(b)))


def logged(run, tag):
    """The (step, value) pairs that TensorBoard reads from a run."""
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    return [(e.step, e.value) for e in EventAccumulator(str(run / "logs")).Reload().Scalars(tag)]


def tool(*words):
    if shutil.which(words[0]) is None:
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True).stdout


def write_cfl(stem, array):
    stem.with_suffix(".hdr").write_text("# Dimensions\n" + " ".join(map(str, array.shape)) + "\n")
    array.astype(np.complex64).ravel("F").tofile(stem.with_suffix(".cfl"))
    return stem.with_suffix(".cfl")


def read_cfl(stem):
    shape = [int(n) for n in stem.with_suffix(".hdr").read_text().splitlines()[1].split()]
    return np.fromfile(stem.with_suffix(".cfl"), np.complex64).reshape(shape, order="F")
