"""The trade between the time that XLA takes to compile for a CPU, and the program's speed."""

QUICK_FLAGS = "--xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true"
LONG_JOB = 8


def has_quick_flags() -> bool:
    """XLA aborts on a flag that it has dropped."""
    import jax

    return jax.__version_info__[:2] == (0, 10)


def cpu_options(devices: int, problems: int) -> dict[str, str | bool]:
    """For a program that is to solve this many problems, on this many CPU devices."""
    # Where each core is a device, splitting its operations among threads only adds waiting.
    options: dict[str, str | bool] = {"xla_cpu_multi_thread_eigen": devices == 1}
    if problems >= LONG_JOB and has_quick_flags():  # Half as long again to compile, a sixth faster.
        options["xla_cpu_use_fusion_emitters"] = True
    return options
