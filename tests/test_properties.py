"""Random programs, inputs and devices, against Qiskit's Statevector."""

import copy
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

import rbsc
from rbsc.ir.ops import Orthogonal
from rbsc.ir.weights import Weights
from tests import oracle, strategies

FAMILIES = pytest.mark.parametrize(
    "family",
    [{"weight": 1}, {"weight": 2}, {"weight": 3}, {"general": True, "most": 5}],
    ids=["weight 1", "weight 2", "weight 3", "any gate"],
)


def compile_somewhere(data, program):
    target = data.draw(strategies.targets(program.qubits + data.draw(st.integers(1, 2))))
    settings = {
        "preset": data.draw(st.sampled_from(["default"] * 4 + ["paper"])),
        "objective": data.draw(st.sampled_from(["fidelity", "gates", "depth"])),
        "effort": data.draw(st.sampled_from([0.01, 0.1])),
        "seed": data.draw(st.integers(0, 9)),
    }
    return rbsc.compile(program, target, **settings), target, settings


@FAMILIES
@given(data=st.data())
def test_the_executor_agrees_with_qiskit(family, data):
    program = data.draw(strategies.programs(**family))
    inputs = data.draw(strategies.inputs(program))
    np.testing.assert_allclose(
        rbsc.execute(program, inputs), oracle.value(program, inputs), atol=1e-11
    )


@FAMILIES
@given(data=st.data())
def test_the_weight_analysis_allows_every_state_that_occurs(family, data):
    program = data.draw(strategies.programs(**family))
    state = oracle.final_state(program, data.draw(strategies.inputs(program)))
    for index in np.flatnonzero(state.probabilities() > 1e-20):
        for qubits, weights in Weights(program.ops).partition(range(program.qubits)):
            assert sum(index >> qubit & 1 for qubit in qubits) in weights


@FAMILIES
@given(data=st.data())
def test_every_pass_keeps_the_value_and_prints_as_a_program(family, data):
    program = data.draw(strategies.programs(**family))
    inputs = data.draw(strategies.inputs(program))
    compiled, _, _ = compile_somewhere(data, program)
    expected = oracle.value(program, inputs)
    for (_, before), (name, after) in pairwise(compiled.stages()):
        if after != before:
            assert rbsc.parse(str(after)) == after, name
            used = {key: inputs[key] for key in after.inputs}
            found = oracle.value(after, used)
            expected = found if name == "tomography" else expected
            np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-10, err_msg=name)
            if name != "decompose":
                np.testing.assert_allclose(
                    rbsc.execute(after, used), found, atol=1e-10, err_msg=name
                )


@FAMILIES
@given(data=st.data())
def test_the_emitted_circuit_is_native_and_right(family, data):
    program = data.draw(strategies.programs(**family))
    inputs = data.draw(strategies.inputs(program))
    untouched = copy.deepcopy(inputs)
    compiled, target, _ = compile_somewhere(data, program)
    ((circuit, angles),) = compiled.bind(inputs)
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        assert target.instruction_supported(instruction.name, qubits)
    state = Statevector(circuit.assign_parameters(angles).remove_final_measurements(False))
    last = compiled.stages()[-1].program
    native = oracle.final_state(last, oracle.single(last, inputs))
    np.testing.assert_allclose(state.probabilities(), native.probabilities(), atol=1e-10)
    assert compiled.verify(inputs).ok
    np.testing.assert_equal(inputs, untouched)


@given(data=st.data())
def test_the_same_seed_gives_the_same_circuit(data):
    program = data.draw(strategies.programs())
    compiled, target, settings = compile_somewhere(data, program)
    assert rbsc.compile(program, target, **settings).circuits == compiled.circuits


@pytest.mark.parametrize("weight", [2, 3])
@given(data=st.data())
def test_rewrites_for_one_excitation_meet_no_more_than_one(weight, data):
    """Judged on the true state before each operation, not on the analysis that guards them."""
    program = data.draw(strategies.programs(weight))
    inputs = data.draw(strategies.inputs(program))
    compiled, _, _ = compile_somewhere(data, program)
    for (_, before), (name, after) in pairwise(compiled.stages()):
        for number, op in enumerate(before.ops):
            is_meshed = name == "resynthesise" and isinstance(op, Orthogonal)
            is_swap = name == "swaps" and getattr(op, "name", "") == "swap"
            kept = [other for other in after.ops if other == op]
            if is_meshed or (is_swap and not kept):
                state = oracle.final_state(
                    before.with_ops(before.ops[:number]), oracle.single(before, inputs)
                )
                outcomes = np.flatnonzero(state.probabilities(list(op.qubits)) > 1e-20)
                assert max(int(outcome).bit_count() for outcome in outcomes) <= 1


@given(data=st.data())
def test_a_batch_is_its_rows(data):
    program = data.draw(strategies.programs())
    rows = [data.draw(strategies.inputs(program)) for _ in range(2)]
    shared = data.draw(st.sets(st.sampled_from([*program.inputs, ""])))
    rows[1] |= {name: rows[0][name] for name in shared - {""}}
    batch = {
        name: rows[0][name] if name in shared else np.stack([row[name] for row in rows])
        for name in program.inputs
    }
    compiled, _, _ = compile_somewhere(data, program)
    for compute in (
        lambda given: rbsc.execute(program, given),
        lambda given: compiled.bind(given)[0][1],
    ):
        expected = np.stack([compute(row) for row in rows])
        assert np.abs(np.sin((compute(batch) - expected) / 2)).max(initial=0) < 1e-9
