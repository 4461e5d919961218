import dataclasses
import itertools

import jax
import numpy as np
import pytest

import sharpjax
from sharpjax.solvers.choice import SOLVERS


def times(factor):
    @sharpjax.pytree
    class Times:
        value: float
        power: int = sharpjax.static(1)

        def result(self):
            return factor * self.value**self.power

    return Times


def test_classes_with_the_same_name_and_fields_never_share_a_program():
    kinds, result = [times(factor) for factor in range(12)], jax.jit(lambda node: node.result())
    assert jax.tree.structure(kinds[0](1.0)) != jax.tree.structure(kinds[1](1.0))
    assert [result(kind(2.0)) for kind in kinds] == [2 * factor for factor in range(12)]


def test_no_two_solvers_have_one_structure_nor_a_subclass_and_its_parent():
    child = sharpjax.pytree(type("Child", (sharpjax.ShaRP,), {}))
    structures = [jax.tree.structure(kind()) for kind in (*SOLVERS.values(), child)]
    assert all(a != b for a, b in itertools.combinations(structures, 2))


def test_static_fields_are_structure_and_the_others_are_named_leaves():
    node = times(5)(2.0, 3)
    [(path, leaf)] = jax.tree.leaves_with_path(node)
    assert (jax.tree_util.keystr(path), leaf) == (".value", 2.0)
    assert jax.tree.structure(node) != jax.tree.structure(dataclasses.replace(node, power=2))
    slope = jax.grad(type(node).result)(node)
    assert (type(slope), slope.value, slope.power) == (type(node), 60, 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        node.value = 1.0


def test_a_field_in_the_other_byte_order_is_swapped():
    node = times(1)(np.arange(3, dtype=np.dtype("f4").newbyteorder()))
    assert jax.jit(type(node).result)(node).tolist() == [0, 1, 2]
