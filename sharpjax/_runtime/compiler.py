"""The trade between the time that XLA takes to compile for a CPU, and the program's speed."""

import threading
from typing import Any

from sharpjax._runtime.threads import cores

QUICK_FLAGS = "--xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true"
LONG_JOB = 8


_lasting = threading.Event()


def compile_for_good() -> None:
    """In a server, programs run many times, and several at once."""
    _lasting.set()


def has_quick_flags() -> bool:
    """XLA aborts on a flag that it has dropped."""
    import jax

    return jax.__version_info__[:2] == (0, 10)


def cpu_options(devices: int, problems: int) -> dict[str, Any]:
    """For a program that is to solve this many problems, on this many CPU devices."""
    # Where each core is a device, splitting its operations among threads only adds waiting.
    options: dict[str, Any] = {"xla_cpu_multi_thread_eigen": devices == 1 and not _lasting.is_set()}
    options["xla_backend_optimization_level"] = 2
    options["xla_cpu_parallel_codegen_split_count"] = cores()  # Each part costs a copy of it all.
    if (
        problems >= LONG_JOB or _lasting.is_set()
    ) and has_quick_flags():  # A fifth faster, once compiled.
        options |= {"xla_cpu_use_fusion_emitters": True, "xla_cpu_prefer_vector_width": 512}
    return options
