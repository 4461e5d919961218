"""A network's weights as a flat dictionary, the form in which they are trained and stored."""

from typing import TypeVar

from flax import nnx
from jax import Array

from sharpjax._core.errors import SharpjaxError

Weights = dict[str, Array]
Network = TypeVar("Network", bound=nnx.Module)


def _name(path: tuple[object, ...]) -> str:
    return "-".join(map(str, path))


def weights_of(network: nnx.Module) -> Weights:
    """The weights of `network`, by name."""
    return {_name(path): leaf.get_value() for path, leaf in nnx.to_flat_state(nnx.state(network))}


def with_weights(network: Network, weights: Weights) -> Network:
    """A copy of `network` that holds `weights`."""
    shapes = {name: value.shape for name, value in weights_of(network).items()}
    if shapes != {name: value.shape for name, value in weights.items()}:
        raise SharpjaxError("The weights do not fit the network described: restore a whole copy.")
    graph, state = nnx.split(network)
    return nnx.merge(graph, nnx.map_state(lambda p, leaf: leaf.replace(weights[_name(p)]), state))
