"""Real scans from their files, at the defaults: with no prior, and as sharpjax gives them.

python -m experiments.mri.gallery DATA OUT.jpg
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sharpjax
from sharpjax.io.scans.sheets import white
from sharpjax.mri.problem import Role, Solved
from sharpjax.mri.report import Report

SMOKE = ("{data} {out}/gallery.jpg",)
SCANS = {
    "Siemens, 3x": "vendor/siemens_skyra_R3_14coil.h5",
    "2 x 2": "scans/brain_8coil_2x2.cfl",
    "Poisson discs": "scans/brain_poisson.npy",
    "radial": "trajectories/radial_bricks.npz",
    "EPI": "vendor/ve11_epi_2coil.dat",
    "3-D radial": "volumes/lungs_radial.npz",
}


def pair(path: Path) -> tuple[np.ndarray, np.ndarray]:
    options = {"trajectory": path} if path.suffix == ".npz" else {}
    problem = next(sharpjax.problems(path, **options))
    nothing = Solved(np.zeros_like(problem.A.adjoint(problem.y)))
    plain = np.stack(
        [one.details().zero_filled for one in problem.outputs(nothing, Report(), Role())]
    )
    ours = abs(sharpjax.reconstruct(path, **options).image).reshape(plain.shape)
    return plain[len(plain) // 2], ours[len(ours) // 2]


def main(data: str, output: str) -> None:
    warnings.simplefilter("ignore")
    found = {name: path for name, file in SCANS.items() if (path := Path(data, file)).exists()}
    figure = Figure((2.2 * len(found), 4.9), layout="constrained")
    for column, (name, path) in zip(
        figure.subplots(2, len(found), squeeze=False).T, found.items(), strict=True
    ):
        for axes, image, title in zip(
            column, pair(path), (f"{name}: no prior", "sharpjax"), strict=True
        ):
            axes.imshow(image, "gray", vmin=0, vmax=white(image))
            axes.set_title(title, fontsize=10)
            axes.set_axis_off()
    figure.savefig(output, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
