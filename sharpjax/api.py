"""Where each public name comes from."""

# ruff: noqa: F401
from sharpjax._core.errors import SharpjaxError
from sharpjax._core.metrics import score
from sharpjax.families.blur import BlurFamily
from sharpjax.families.i2sb import i2sb_alphas
from sharpjax.families.mask import MaskFamily
from sharpjax.jobs.scans.run import reconstruct
from sharpjax.mri.calibration.coils import compress_coils
from sharpjax.mri.calibration.espirit import espirit
from sharpjax.mri.masks import line_mask
from sharpjax.operators.blur import Blur, SuperResolution
from sharpjax.operators.linear import linear_operator
from sharpjax.operators.mri import MRI
from sharpjax.photo.kernels import gaussian_kernel
from sharpjax.photo.lpips import lpips
from sharpjax.priors.exact import GaussianMixturePrior, GaussianPrior
from sharpjax.priors.regularisation import regulariser, regulariser_gradient
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import method
from sharpjax.solvers.driver import run, solve
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP
