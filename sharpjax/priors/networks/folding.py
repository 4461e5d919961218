"""Trade the resolution of (batch, height, width, channel) for channels, and back."""

from jax import Array


def fold(x: Array, side: int = 2) -> Array:
    """Move each square of `side` pixels into the channels."""
    n, h, w, c = x.shape
    squares = x.reshape(n, h // side, side, w // side, side, c).swapaxes(2, 3)
    return squares.reshape(n, h // side, w // side, side**2 * c)


def unfold(x: Array, side: int = 2) -> Array:
    n, h, w, c = x.shape
    squares = x.reshape(n, h, w, side, side, c // side**2).swapaxes(2, 3)
    return squares.reshape(n, side * h, side * w, c // side**2)
