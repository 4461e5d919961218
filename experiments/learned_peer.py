"""The default solver beside SCICO's DnCNN, on the scans of `mri.breadth` and on photographs.

python -m experiments.learned_peer DATA [SCANS [PHOTOS]]

The peer gets our coil maps and noise level. Its level and coupling are searched on problems made
from the validation folders. Photographs are crops, halved with a Gaussian blur of 1.25 pixels and
with noise of 0.005. It needs `pip install --no-deps scico lpips`.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

import sharpjax
from experiments import dncnn
from experiments.mri import breadth, peers
from sharpjax.io.datasets import spread
from sharpjax.io.pictures.datasets import read_photos
from sharpjax.mri.training.cases import magnitude_case
from sharpjax.mri.training.volumes import read_slices
from sharpjax.training.validation import Case, answer

SMOKE = ("{data} 1 0",)
NEEDS = ("bart", "scico")
SIDE = 128
A = sharpjax.SuperResolution(sharpjax.gaussian_kernel(1.25), 2)


def tuned(cases: list[Case]) -> sharpjax.Solver:
    """The best of a grid, which moves while its best point is on an edge."""
    scores, best, solve = {}, (0, 0), jax.jit(answer)

    def at(point: tuple[int, int]) -> sharpjax.Solver:
        return dncnn.solver(1.5 * 1.5 ** point[0], 0.7 * 2.0 ** point[1])

    while new := {
        (best[0] + i, best[1] + j) for i, j in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
    } - set(scores):
        for point in new:
            scores[point] = np.mean(
                [case.score(solve(case, dncnn.prior(), at(point))) for case in cases]
            )
        best = max(scores, key=scores.get)
    print(f"the peer's best of {len(scores)} settings: {best}", flush=True)
    return at(best)


def middle(image: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(0, n - side) // 2 for n in image.shape[:2])
    return image[top : top + side, left : left + side]


def photographs(folder: Path, count: int, side: int) -> list[Case]:
    crops = [
        np.float32(middle(photo, side)) / 255 for photo in spread(read_photos(str(folder)), count)
    ]
    noise = np.random.default_rng(0).normal(0, 0.005, (side // 2, side // 2, 3))
    return [Case(np.float32(A(x) + noise), A, 0.005, x) for x in crops]


def compare(name: str, pairs: list, measure: Callable[..., float]) -> np.ndarray:
    scores = np.array([[measure(x, truth) for x in both] for *both, truth in pairs])
    print(f"{name}: ours {scores[:, 0].mean():.3f}, DnCNN {scores[:, 1].mean():.3f}", flush=True)
    return scores[:, 0] - scores[:, 1]


def main(data: str, scans: str = "11", photos: str = "12") -> None:
    warnings.simplefilter("ignore")
    if int(scans):
        images = spread(list(read_slices(Path(data, "brains", "validation"))), 2)
        solver = tuned([magnitude_case(image[::2, ::2], seed) for seed, image in enumerate(images)])
        cases = breadth.cases(Path(data), int(scans))
        pairs = [
            (peers.ours(y), peers.ours(y, prior=dncnn.prior(), solver=solver), x)
            for _, y, x in cases
        ]
        leads = compare("scans, PSNR", pairs, peers.psnr)
        print(f"lead: median {np.median(leads):+.2f}, least {leads.min():+.2f}")
        print(f"lead: mean {breadth.paired(leads)}", flush=True)
    if int(photos):
        solver = tuned(photographs(Path(data, "photos", "validation"), 2, 64))
        methods = (sharpjax.load_prior("photo"), sharpjax.FastShaRP()), (dncnn.prior(), solver)
        cases = photographs(Path(data, "photos", "test"), int(photos), SIDE)
        pairs = [
            (*(np.asarray(answer(case, *one)) for one in methods), case.target) for case in cases
        ]
        compare("photographs, PSNR", pairs, lambda x, truth: sharpjax.score(x, truth, "photo").psnr)
        compare("photographs, LPIPS", pairs, sharpjax.lpips)


if __name__ == "__main__":
    main(*sys.argv[1:])
