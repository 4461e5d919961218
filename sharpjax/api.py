"""Where each public name comes from."""

# ruff: noqa: F401
from sharpjax.calibration.coils import compress_coils
from sharpjax.calibration.espirit import espirit
from sharpjax.degradations import BlurFamily, MaskFamily, i2sb_alphas
from sharpjax.errors import SharpjaxError
from sharpjax.jobs.scan import reconstruct
from sharpjax.kernels import gaussian_kernel
from sharpjax.masks import line_mask
from sharpjax.metrics import score
from sharpjax.networks.lpips import lpips
from sharpjax.operators.blur import Blur, SuperResolution
from sharpjax.operators.linear import linear_operator
from sharpjax.operators.mri import MRI
from sharpjax.priors.exact import GaussianMixturePrior, GaussianPrior
from sharpjax.priors.regularisation import regulariser, regulariser_gradient
from sharpjax.priors.store import load_prior
from sharpjax.solvers.choice import method
from sharpjax.solvers.driver import run, solve
from sharpjax.solvers.fast import FastShaRP
from sharpjax.solvers.sharp import ShaRP
