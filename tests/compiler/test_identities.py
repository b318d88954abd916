"""The rewrite rules, proved for every angle by SymPy."""

import numpy as np
import pytest
import sympy as sp
from sympy.physics.quantum import TensorProduct

from rbsc.compiler.passes.native.decompose import with_cz
from rbsc.compiler.passes.rbs.fuse import fuse
from rbsc.compiler.passes.rbs.known_states import known_states
from rbsc.compiler.passes.rbs.swaps import fermionic_swap
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Amplitudes
from tests.common import context

S, T = Angle.of("s"), Angle.of("t")
SWAP = sp.Matrix(4, 4, lambda i, j: int(j == (0, 2, 1, 3)[i]))
FIXED = {
    "h": sp.Matrix([[1, 1], [1, -1]]) / sp.sqrt(2),
    "x": sp.Matrix([[0, 1], [1, 0]]),
    "z": sp.diag(1, -1),
    "cz": sp.diag(1, 1, 1, -1),
    "cx": sp.Matrix([[1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], [0, 1, 0, 0]]),
    "swap": SWAP,
}


def rotation(angle):
    return sp.Matrix([[sp.cos(angle), -sp.sin(angle)], [sp.sin(angle), sp.cos(angle)]])


def matrix(gate):
    """On qubits 0 and 1, with qubit 0 the least significant."""
    if gate.angle is None:
        own = FIXED[gate.name]
    else:
        terms = (sp.nsimplify(factor) * sp.Symbol(name) for name, _, factor in gate.angle.terms)
        angle = sp.nsimplify(gate.angle.constant / np.pi) * sp.pi + sum(terms)
        own = rotation(angle / 2) if gate.name == "ry" else sp.diag(1, rotation(angle), 1)
        own = SWAP * own if gate.name == "rbswap" else own
    own = TensorProduct(sp.eye(2), own) if len(gate.qubits) == 1 else own
    return own if gate.qubits[0] == 0 else SWAP * own * SWAP


def product(gates):
    return sp.prod([matrix(gate) for gate in reversed(list(gates))], start=sp.eye(4))


def assert_equal(left, right):
    difference = (left - right).applyfunc(lambda entry: sp.expand(entry.rewrite(sp.exp)))
    assert difference.is_zero_matrix


def through(step, *gates):
    return step(Program(2, gates, Amplitudes(((0, 1),))), context("manila")).gates


@pytest.mark.parametrize("qubits", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("name", "angle"), [("rbs", T), ("rbswap", T), ("swap", None), ("cx", None)]
)
def test_decompositions(name, angle, qubits):
    gate = Gate(name, qubits, angle)
    assert_equal(product(with_cz(gate)), matrix(gate))


@pytest.mark.parametrize("sign", [[], [Gate("z", (0,))], [Gate("z", (0,)), Gate("z", (1,))]])
@pytest.mark.parametrize(
    "first", [Gate("rbs", (0, 1), S), Gate("rbswap", (0, 1), S), Gate("swap", (0, 1))]
)
@pytest.mark.parametrize("second", [Gate("rbs", (0, 1), T), Gate("rbswap", (1, 0), T)])
def test_fusion(first, sign, second):
    fused = through(fuse, first, *sign, second)
    assert sum(len(gate.qubits) == 2 for gate in fused) == 1
    assert_equal(product(fused), product([first, *sign, second]))


def test_the_cheap_swap_is_wrong_exactly_where_both_qubits_are_1():
    assert_equal(product(fermionic_swap(0, 1)), SWAP * FIXED["cz"])


@pytest.mark.parametrize("full", [0, 1])
def test_the_first_gate_of_a_loader(full):
    gates = Gate("x", (full,)), Gate("rbs", (0, 1), T)
    simplified = through(known_states, *gates)
    assert [gate.name for gate in simplified] == ["x", "ry", "cx"]
    assert_equal(product(simplified)[:, 0], product(gates)[:, 0])
