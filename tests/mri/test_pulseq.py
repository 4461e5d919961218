"""Sequences written with PyPulseq, and their samples by the direct sum."""

import numpy as np
import pypulseq as pp
import pytest
from helpers import error, ring_maps
from trajectories import fourier_sum
from twix_files import AXIAL, protocol, write_twix

import sharpjax

SIDE, VIEW = 32, 0.2
SYSTEM = pp.Opts(max_grad=80, grad_unit="mT/m", max_slew=400, slew_unit="T/m/s")
ROWS, COLUMNS = np.ogrid[-16:16, -16:16]
# It has no symmetry, so a turn or a flip would show.
PHANTOM = np.exp(-(((ROWS / 11) ** 2 + (COLUMNS / 8) ** 2) ** 3)) + np.exp(
    -((ROWS - 5) ** 2 + (COLUMNS + 3) ** 2) / 6
)


def sequence(shots):
    seq = pp.Sequence(SYSTEM)
    for blocks in shots:
        seq.add_block(pp.make_block_pulse(0.2, duration=1e-4, system=SYSTEM, use="excitation"))
        for block in blocks:
            seq.add_block(*block)
    seq.set_definition("FOV", [VIEW, VIEW, 0.005])
    return seq


def line(samples=2 * SIDE):
    read = pp.make_trapezoid("x", flat_area=SIDE / VIEW, flat_time=2.56e-3, system=SYSTEM)
    before = pp.make_trapezoid("x", area=-read.area / 2, duration=1e-3, system=SYSTEM)
    return before, read, pp.make_adc(samples, duration=2.56e-3, delay=read.rise_time)


def radial():
    before, read, adc = line()
    turned = (
        [pp.rotate(g, angle=np.pi * n / 56, axis="z") for g in (before, read)] for n in range(56)
    )
    return sequence([first, [*second, adc]] for first, second in turned)


def spiral():
    t = np.linspace(0, 1, 601)
    shots = []
    for arm in range(8):
        k = (
            SIDE
            / VIEW
            / 2
            * np.sin(np.pi * t / 2) ** 2
            * np.exp(2j * np.pi * (3 * np.sin(np.pi * t / 2) ** 2 + arm / 8))
        )
        g = np.diff(k) / 1e-5
        waves = [
            pp.make_arbitrary_grad(a, part, first=0, last=0, system=SYSTEM)
            for a, part in (("x", g.real), ("y", g.imag))
        ]
        shots.append([[*waves, pp.make_adc(600, dwell=1e-5)]])
    return sequence(shots)


def cartesian():
    before, read, adc = line(SIDE)
    steps = (
        pp.make_trapezoid("y", area=(n - 16) / VIEW, duration=1e-3, system=SYSTEM)
        for n in np.random.default_rng(0).permutation(SIDE)
    )
    return sequence([[before, step], [read, adc]] for step in steps)


def scanned(folder, seq, missing=0):
    seq.write(str(folder / "a.seq"))
    points = seq.calculate_kspace()[0].T[:, :2] * VIEW / SIDE
    shots = len(seq.rf_times()[0])
    y = fourier_sum(ring_maps((SIDE, SIDE), 3) * PHANTOM, points.reshape(shots, -1, 2))
    content = [(y[:, n], (), (0, 0, 0), AXIAL, {"Lin": n}) for n in range(missing, shots)]
    return write_twix(folder / "a.dat", (protocol(tSequenceFileName='"pulseq"'), content))


@pytest.mark.parametrize("make", [radial, spiral, cartesian])
def test_the_phantom_comes_back_at_its_size_and_the_right_way_round(tmp_path, make):
    scan = sharpjax.read(scanned(tmp_path, make()))
    assert "a.seq" in " ".join(scan.notes) and scan.on_grid == (make is cartesian)
    assert scan.geometry.voxel[:2] == pytest.approx((6.25, 6.25))
    problem = next(sharpjax.problems(scan))
    x = problem.A.data_step(problem.A.adjoint(problem.y), problem.y, 1e-3, 10)
    assert error(abs(problem.finish(x)), PHANTOM) < 0.05


def test_another_sequence_is_refused_with_both_counts(tmp_path):
    with pytest.raises(sharpjax.SharpjaxError, match=r"has 32 readouts.* has 30"):
        sharpjax.read(scanned(tmp_path, cartesian(), 2))


def test_a_multiband_sequence_is_refused_by_name(tmp_path):
    (seq := cartesian()).set_definition("MultibandFactor", 2)
    with pytest.raises(sharpjax.SharpjaxError, match="multiband"):
        sharpjax.read(scanned(tmp_path, seq))
