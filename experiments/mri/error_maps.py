"""How well the error map foretells the true error, on the scans of `mri.breadth`.

python -m experiments.mri.error_maps DATA [SCANS]

The miss is the PSNR that the map implies inside the body, less the true one. A pixel is covered
when its error is within twice the map.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from experiments.mri import breadth, peers

SMOKE = ("{data} 1",)


def judged(y: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        image = peers.ours(y, error_map=Path(folder, "error.npy"))
        expected = abs(np.load(Path(folder, "error.npy")))
    miss = peers.psnr(reference + expected, reference) - peers.psnr(image, reference)
    return miss, np.mean((abs(image - reference) <= 2 * expected)[peers.body(reference)])


def main(data: str, most: str = "11") -> None:
    warnings.simplefilter("ignore")
    rows = []
    for label, y, reference in breadth.cases(Path(data), int(most)):
        rows.append(judged(y, reference))
        print(f"{label:32} miss {rows[-1][0]:+.1f} dB, {rows[-1][1]:.0%} covered", flush=True)
    miss, covered = abs(np.transpose(rows))
    print(
        f"mean miss {miss.mean():.2f} dB, most {miss.max():.1f}; least covered {min(covered):.0%}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
