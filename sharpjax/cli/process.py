"""Settings of the whole process, which a command may make and a library may not."""

import ctypes
import gc
import os
import platform
import sys
import warnings

from sharpjax.cache import cache_folder

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def prepare_to_solve() -> None:
    """Import JAX, set up so that a command starts soon and keeps every core busy."""
    if "jax" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The cores have a slice each.
        gc.set_threshold(100_000)  # Importing and tracing make many objects, and little garbage.
        keep_freed_memory()
    import jax

    # Then a program runs in the thread that calls it, and several can run at once.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # A compilation cache that is damaged or unwritable is ignored.
    warnings.filterwarnings("ignore", ".*persistent compilation cache")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "programs"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and pays for its pages again next time."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 2**25)
        mallopt(M_TRIM_THRESHOLD, 2**28)
        mallopt(M_ARENA_MAX, 1)
