"""One volume from cold and through a warm server, beside BART; then many scans in a row.

python -m experiments.speed.server DATA [SCANS [PLOT]]

The volume is 16 slices of 320 x 320 with 16 coils, at 4x. BART is set up for haste: 8 coils, 50
steps, and a slice on each core. The server is started here, on loopback. Use an idle machine.
"""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import psutil
from matplotlib.figure import Figure
from skimage.transform import resize

from experiments.mri import peers
from experiments.mri.simulate import measure
from experiments.size import sized
from sharpjax._core import fourier
from sharpjax._runtime.threads import cores
from sharpjax.io.datasets import spread
from sharpjax.io.scans.bart import write_bart
from sharpjax.io.scans.library import ismrmrd
from sharpjax.io.scans.raw.mrd_stream import Messages
from sharpjax.mri.simulation import coil_maps
from sharpjax.mri.training.volumes import read_slices

SMOKE = ("{data} 4 {out}/speed.png",)
NEEDS = ("bart",)
SIDE, COILS, SLICES = sized((320, 16, 16), (48, 8, 2))
COMMAND = [sys.executable, "-m", "sharpjax"]


def volume(folder: Path, side: int, coils: int, slices: int) -> np.ndarray:
    maps, random = (
        np.asarray(coil_maps(jax.random.key(0), (side, side), coils)),
        np.random.default_rng(0),
    )
    images = (
        resize(a / a.max(), (side, side), 3) for a in spread(list(read_slices(folder)), slices)
    )
    return np.stack([measure(fourier.to_kspace(maps * x), np.ones(side), random) for x in images])


def messages(y: np.ndarray) -> list:
    xsd, side, lines = ismrmrd.xsd, y.shape[-1], np.flatnonzero(y.any((0, 1, 2)))
    space = xsd.encodingSpaceType(
        matrixSize=xsd.matrixSizeType(x=side, y=side, z=1),
        fieldOfView_mm=xsd.fieldOfViewMm(x=side, y=side, z=1),
    )
    encoding = xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=xsd.encodingLimitsType(),
        trajectory=xsd.trajectoryType.CARTESIAN,
    )
    conditions = xsd.experimentalConditionsType(H1resonanceFrequency_Hz=1)
    sent = [xsd.ismrmrdHeader(experimentalConditions=conditions, encoding=[encoding])]
    for index, line in ((index, line) for index in range(len(y)) for line in lines):
        sent.append(one := ismrmrd.Acquisition.from_array(y[index, ..., line].astype("c8")))
        one.idx.slice, one.idx.kspace_encode_step_1, one.center_sample = index, line, side // 2
        if line == lines[-1]:
            one.set_flag(ismrmrd.ACQ_LAST_IN_SLICE)
    return sent


def streamed(port: int, sent: list, quality: str = "default") -> tuple[float, float, list]:
    """The seconds in all, and from the last line to the last image; and the images."""
    start = time.perf_counter()
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rwb") as stream:
        with ismrmrd.ProtocolSerializer(stream) as sender:
            for message in (ismrmrd.ConfigFile(quality), *sent):
                sender.serialize(message)
        last = time.perf_counter()
        images = [
            m.data.squeeze().T for m in Messages(stream, np.inf) if isinstance(m, ismrmrd.Image)
        ]
    return time.perf_counter() - start, time.perf_counter() - last, images


@contextlib.contextmanager
def server() -> Iterator[tuple[int, psutil.Process]]:
    with subprocess.Popen(
        [*COMMAND, "serve", "--port", "0"], stderr=subprocess.PIPE, text=True
    ) as own:
        try:
            yield int(own.stderr.readline().rpartition(":")[2]), psutil.Process(own.pid)
        finally:
            own.terminate()
            own.communicate()


def cold(folder: Path, quality: str) -> tuple[float, np.ndarray]:
    words, start = (
        [*COMMAND, "mri", "y.npy", "-o", "x.npy", "--quality", quality],
        time.perf_counter(),
    )
    with tempfile.TemporaryDirectory() as cache:
        subprocess.run(
            words,
            cwd=folder,
            env=os.environ | {"XDG_CACHE_HOME": cache},
            check=True,
            capture_output=True,
        )
    return time.perf_counter() - start, np.load(folder / "x.npy")


def bart(folder: Path, y: np.ndarray, steps: int) -> tuple[float, list]:
    def one(n: int) -> np.ndarray:
        for line in (
            f"cc -p8 y{n} c{n}",
            f"ecalib -m1 c{n} m{n}",
            f"pics -S -e -i{steps} -R W:3:0:0.002 c{n} m{n} x{n}",
        ):
            alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            subprocess.run(
                ["bart", *line.split()], cwd=folder, env=alone, check=True, capture_output=True
            )
        return np.fromfile(folder / f"x{n}.cfl", "c8").reshape(SIDE, SIDE).T

    for n, kspace in enumerate(y):
        write_bart(folder / f"y{n}.cfl", (SIDE, SIDE, 1, COILS), kspace)
    start = time.perf_counter()
    with ThreadPoolExecutor(cores()) as pool:
        images = list(pool.map(one, range(len(y))))
    return time.perf_counter() - start, images


def endurance(port: int, process: psutil.Process, folder: Path, count: int) -> None:
    """Four clients at once, each with a scan of its own."""
    full = np.resize(own := volume(folder, 64, 8, 4), (4, *own.shape[1:]))
    scans = [messages(one[None] * peers.pattern(64, 4, "uniform")) for one in full]
    first = [streamed(port, scan)[2][0] for scan in scans]

    def again(number: int) -> tuple[bool, float]:
        same = np.allclose(streamed(port, scans[number % 4])[2][0], first[number % 4], atol=1e-5)
        return same, process.memory_info().rss / 1e6

    with ThreadPoolExecutor(4) as clients:
        same, memory = zip(*clients.map(again, range(count)), strict=True)
    least = min(peers.psnr(x, peers.combined(k)) for x, k in zip(first, full, strict=True))
    print(f"{sum(same)} of {count} images as alone (from {least:.1f} dB)")
    print(f"{memory[count // 4]:.0f} MB after a quarter, {memory[-1]:.0f} MB at the end")


def main(data: str, scans: str = "200", plot: str = "") -> None:
    full = volume(brains := Path(data, "brains", "test"), SIDE, COILS, SLICES)
    y, truths = full * peers.pattern(SIDE, 4, "uniform"), list(map(peers.combined, full))
    points: dict[str, dict] = {}

    def note(tool: str, setting: str, spent: float, images: list) -> None:
        score = np.mean(list(map(peers.psnr, images, truths)))
        points.setdefault(tool, {})[setting] = spent, score
        ratio = points["BART"]["50 steps"][0] / spent
        print(
            f"{tool}, {setting}: {spent:.1f} s, {ratio:.2f} times BART's speed, {score:.2f} dB",
            flush=True,
        )

    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch, "y.npy"), y)
        note("BART", "50 steps", *bart(Path(scratch), y, 50))
        for quality in sized(("fast", "default", "best"), ("fast",)):
            note("from cold", quality, *cold(Path(scratch), quality))
    with server() as (port, process):
        whole, single = messages(y), messages(y[:1])
        for quality in sized(("fast", "default"), ("fast",)):
            streamed(port, single, quality)
            note("warm server", quality, *streamed(port, whole, quality)[::2])
            delay = streamed(port, single, quality)[1]
            print(f"  from a slice's last line to its image: {delay:.2f} s")
        endurance(port, process, brains, int(scans))
    if plot:
        axes = (figure := Figure((6, 3.4), layout="constrained")).subplots()
        for tool, settings in points.items():
            axes.plot(*np.array(list(settings.values())).T, "o-", label=tool)
            for setting, place in settings.items():
                axes.annotate(setting, place, (5, -10), textcoords="offset points", fontsize=8)
        axes.set(xlabel=f"seconds for {SLICES} slices", ylabel="PSNR (dB)", xlim=0)
        axes.margins(0.12)
        axes.legend()
        figure.savefig(plot, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
