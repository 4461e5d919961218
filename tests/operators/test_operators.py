import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import dense, error, fft, normal, ring_maps
from PIL import Image
from scipy import ndimage

import sharpjax
from sharpjax.photo.kernels import bicubic_kernel


def cases():
    for seed, shape in enumerate([(17, 19), (230, 180), (300, 192), (8, 5)]):
        for mask in (shape[1:], shape):
            A = sharpjax.MRI(normal(seed, mask, "f4") > 0, normal(seed, (3, *shape)))
            yield pytest.param(A, normal(9, shape), id=f"mri{shape}{len(mask)}d")
    A = sharpjax.MRI(normal(0, (7,), "f4"), normal(1, (2, 3, 6, 7)))
    yield pytest.param(A, normal(2, (2, 6, 7)), id="two sets, soft mask")
    for scale, grid, circular in [
        (1, "centre", False),
        (2, "centre", False),
        (3, "corner", False),
        (4, "centre", True),
        (2, "corner", True),
    ]:
        A = sharpjax.SuperResolution(normal(scale, (4, 7), "f4"), scale, grid, circular)
        yield pytest.param(A, normal(3, (7 * scale, 5 * scale, 2), "f4"), id=f"{scale} {grid}")
    x = normal(4, (5, 6))
    A = sharpjax.linear_operator(lambda x, m: jnp.fft.fft(m @ x), x, normal(5, (3, 5)))
    yield pytest.param(A, x, id="function")


@pytest.mark.parametrize(("A", "x"), list(cases()))
def test_adjoint_and_normal(A, x):
    y = normal(7, jax.eval_shape(A.__call__, x).shape, x.dtype)
    forward, back, twice, direct = jax.jit(
        lambda: (A(x), A.adjoint(y), A.adjoint(A(x)), A.normal(x))
    )()
    size = np.linalg.norm(forward) * np.linalg.norm(y)
    assert abs(np.vdot(forward, y) - np.vdot(x, back)) < 1e-5 * size
    assert error(direct, twice) < 1e-5


def test_mri_is_mask_times_centred_fft_of_coil_images():
    mask, maps, x = np.arange(19) % 3 == 0, ring_maps((17, 19), 4), normal(0, (17, 19))
    assert error(sharpjax.MRI(mask, maps)(x), mask * fft(maps * x)) < 1e-5


@pytest.mark.parametrize("size", [(5, 5), (4, 6), (3, 8)])
@pytest.mark.parametrize(("circular", "mode"), [(True, "wrap"), (False, "reflect")])
def test_blur_is_scipys_convolution(size, circular, mode):
    kernel, x = normal(0, size, "f4"), normal(1, (18, 21, 1), "f4")
    expected = ndimage.convolve(x, kernel[..., None], mode=mode)
    assert error(jax.jit(sharpjax.Blur(kernel, circular).__call__)(x), expected) < 1e-5
    A = sharpjax.SuperResolution(kernel, 3, "corner", circular)
    assert error(jax.jit(A.__call__)(x), expected[::3, ::3]) < 1e-5


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_default_blur_is_pillows_resize(scale):
    x = normal(0, (48, 60), "f4")
    small = np.asarray(Image.fromarray(x).resize((60 // scale, 48 // scale), Image.BICUBIC))
    ours = jax.jit(sharpjax.SuperResolution(bicubic_kernel(scale), scale).__call__)(x[..., None])
    assert error(ours[2:-2, 2:-2, 0], small[2:-2, 2:-2]) < 1e-5


@pytest.mark.parametrize("kind", ["mri", "circular", "window"])
def test_data_step_and_norm_match_a_dense_matrix(kind):
    if kind == "mri":
        A, z = sharpjax.MRI(np.arange(7) % 2 == 0, ring_maps((5, 7), 2)), normal(0, (5, 7))
    else:
        A = sharpjax.SuperResolution(
            np.abs(normal(0, (3, 4), "f4")), 2, circular=kind == "circular"
        )
        A = A.widen(np.zeros((4, 5, 1)))
        z = normal(0, A.start(jnp.zeros((4, 5, 1))).shape, "f4")
    y, matrix = normal(1, A(z).shape, z.dtype), dense(jax.jit(A.__call__), z)
    system = matrix.conj().T @ matrix + 0.1 * np.eye(z.size)
    expected = np.linalg.solve(system, matrix.conj().T @ y.ravel() + 0.1 * z.ravel())
    step = jax.jit(lambda: A.data_step(z, y, 0.1, 1 if kind == "circular" else 30))()
    assert error(step.ravel(), expected) < 1e-3
    assert 0.999 < A.norm(z) / np.linalg.norm(matrix, 2) < 1.15


def test_a_function_that_is_not_linear_is_refused():
    with pytest.raises(sharpjax.SharpjaxError, match="not linear"):
        sharpjax.linear_operator(jnp.abs, np.zeros((4, 4), "f4"))


@pytest.mark.parametrize(("rows", "sets"), [(72, ()), (75, ()), (67, (2,))])
def test_mri_in_blocks_of_rows_equals_the_definition(rows, sets):
    A = sharpjax.MRI(np.arange(10) % 3 > 0, normal(0, (*sets, 3, rows, 10)) / 3)
    z, y = normal(1, (*sets, rows, 10)), normal(2, (3, rows, 10))
    assert error(A.normal(z), A.adjoint(A(z))) < 1e-5
    x = A.data_step(z, y, 0.5, 25)
    assert error(A.adjoint(A(x) - y), 0.5 * (z - x)) < 1e-4

    def slope(apply):
        return jax.grad(lambda maps: jnp.vdot(x, apply(sharpjax.MRI(A.mask, maps))).real)(A.maps)

    assert error(slope(lambda B: B.normal(z)), slope(lambda B: B.adjoint(B(z)))) < 1e-5
