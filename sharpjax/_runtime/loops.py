"""Tell code that is being traced whether it is in the body of a loop."""

import contextlib
import contextvars
from collections.abc import Iterator

looping = contextvars.ContextVar("looping", default=False)


@contextlib.contextmanager
def inside_loop() -> Iterator[None]:
    """Declare that what is traced in this block belongs to the body of a loop."""
    token = looping.set(True)
    try:
        yield
    finally:
        looping.reset(token)
