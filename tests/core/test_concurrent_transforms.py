"""The installed JAX must let FFTs run at once. With 0.11.1 and 0.11.2 this hangs on two cores."""

import subprocess
import sys

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import jax, jax.numpy as jnp

def there_and_back(x, _):
    return jnp.fft.ifft2(jnp.fft.fft2(2 * x) / 2), None

loop = jax.jit(lambda x: jax.lax.scan(there_and_back, x, None, 50)[0])
x = jnp.ones((8, 128, 128), jnp.complex64)
with ThreadPoolExecutor(2) as pool:
    print(sum(pool.map(lambda _: bool(jnp.allclose(loop(x), x)), range(40))))
"""


def test_transforms_in_two_threads_all_finish():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, timeout=120)
    assert done.stdout.split() == [b"40"], done.stderr
