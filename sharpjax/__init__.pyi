# Where each public name comes from. `lazy_loader` and type checkers both read this.

from . import testing as testing
from ._core.errors import SharpjaxError as SharpjaxError
from ._core.metrics import score as score
from ._core.pytree import pytree as pytree
from ._core.pytree import static as static
from .families.base import Degradation as Degradation
from .families.base import Family as Family
from .families.blur import BlurFamily as BlurFamily
from .families.i2sb import i2sb_alphas as i2sb_alphas
from .families.mask import MaskFamily as MaskFamily
from .jobs.priors.saving import save_prior as save_prior
from .jobs.scans.run import reconstruct as reconstruct
from .mri.calibration.coils import compress_coils as compress_coils
from .mri.calibration.espirit import espirit as espirit
from .mri.masks import line_mask as line_mask
from .operators.base import Operator as Operator
from .operators.blur import Blur as Blur
from .operators.blur import SuperResolution as SuperResolution
from .operators.linear import linear_operator as linear_operator
from .operators.mri import MRI as MRI
from .operators.noncartesian import NonCartesianMRI as NonCartesianMRI
from .operators.nufft import density_weights as density_weights
from .photo.kernels import gaussian_kernel as gaussian_kernel
from .photo.lpips import lpips as lpips
from .priors.base import Prior as Prior
from .priors.exact import GaussianMixturePrior as GaussianMixturePrior
from .priors.exact import GaussianPrior as GaussianPrior
from .priors.function import denoiser_prior as denoiser_prior
from .priors.regularisation import regulariser as regulariser
from .priors.regularisation import regulariser_gradient as regulariser_gradient
from .priors.store import load_prior as load_prior
from .solvers.base import Solver as Solver
from .solvers.choice import method as method
from .solvers.driver import run as run
from .solvers.driver import solve as solve
from .solvers.errors.estimate import error_map as error_map
from .solvers.fast import FastShaRP as FastShaRP
from .solvers.sharp import ShaRP as ShaRP

__version__: str
