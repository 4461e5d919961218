"""What a run gives back."""

from typing import NamedTuple, Self

import jax
from jax import Array


class Trace(NamedTuple):
    """One value for each step. The last residual and PSNR are those of the result.

    Under a JAX transformation a run that ended early keeps its full length, and repeats them.

    Attributes:
        residual: |A x - y| / |y|.
        change: the length of the step over the length of x.
        psnr: of x (its magnitude, if complex) against the reference, whose maximum is the peak;
            None without a reference.
    """

    residual: Array
    change: Array
    psnr: Array | None


class _Triple(NamedTuple):
    image: Array
    trace: Trace
    noise: Array | None


class Result(_Triple):
    """It unpacks as the image, the trace, and the noise level used (None if none was needed).

    Attributes:
        steps: how many were taken.
        settled: whether more would have changed little. A solver that cannot tell says True.
    """

    steps: Array
    settled: Array

    @classmethod
    def of(cls, *parts: object) -> Self:
        """From the three that it unpacks as, then `steps` and `settled`."""
        result = cls(*parts[:3])  # type: ignore[arg-type]
        result.steps, result.settled = parts[3:]  # type: ignore[assignment]
        return result


jax.tree_util.register_pytree_node(
    Result,
    lambda r: ((*r, getattr(r, "steps", None), getattr(r, "settled", None)), None),
    lambda _, parts: Result.of(*parts),
)
