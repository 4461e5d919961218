import os
from pathlib import Path

import jax
import pytest
from golden import FIRST_SELF
from helpers import tiny_prior

import sharpjax

jax.config.update("jax_numpy_rank_promotion", "raise")
# The tests' problems are small, so compiling is most of their time. The notebooks and the demo run
# with the usual optimisation.
QUICK_COMPILER = "--xla_backend_optimization_level=0"
if jax.__version_info__ < (0, 11):
    QUICK_COMPILER += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK_COMPILER)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data():
    if "SHARPJAX_DATA" not in os.environ:
        pytest.skip("set SHARPJAX_DATA to the folder of real scans and photographs")
    return Path(os.environ["SHARPJAX_DATA"])


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def mri_prior():
    return sharpjax.load_prior("mri")


@pytest.fixture(scope="session")
def annealing_prior():
    """A trained MRI prior whose schedule has a fixed length."""
    return sharpjax.load_prior(FIRST_SELF)


@pytest.fixture(scope="session")
def photo_prior():
    return sharpjax.load_prior("photo")


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """Options under which a scan compiles quickly, for tests of everything but the prior."""
    prior, folder = tiny_prior("mri"), tmp_path_factory.mktemp("quick") / "prior"
    sharpjax.save_prior(prior, folder)
    return {"prior": str(folder), "steps": 6}
