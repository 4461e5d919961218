"""Settings of the whole process, which a command may make and a library may not."""

import atexit
import ctypes
import gc
import os
import platform
import sys
import warnings

from sharpjax._runtime.cache import cache_folder
from sharpjax._runtime.compiler import QUICK_FLAGS, has_quick_flags

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def prepare_to_solve(cpu_devices: int = 1) -> None:
    """Import JAX, set up so that a command starts soon and keeps every core busy."""
    first = "jax" not in sys.modules
    if first:
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(cpu_devices))
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The cores have a slice each.
        os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # Slow to clear, for brief use.
        gc.set_threshold(700_000)  # Importing and tracing make many objects, and little garbage.
        atexit.register(gc.freeze)  # Nor need they be collected at the end.
        keep_freed_memory()
    import jax

    if first and has_quick_flags():
        os.environ.setdefault("XLA_FLAGS", QUICK_FLAGS)
    # Then a program runs in the thread that calls it, and several can run at once.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    # A compilation cache that is damaged or unwritable is ignored.
    warnings.filterwarnings("ignore", ".*persistent compilation cache")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "programs"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def hush_late_writes() -> None:
    """When a checkpoint cannot be written, Orbax closes its event loop on the writes under way.

    Each of those would print a traceback, after the message that names the cause.
    """
    usual = sys.unraisablehook
    sys.unraisablehook = lambda late: str(late.exc_value) == "Event loop is closed" or usual(late)


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and pays for its pages again next time."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 2**25)
        mallopt(M_TRIM_THRESHOLD, 2**28)
