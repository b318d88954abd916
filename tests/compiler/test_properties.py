"""A short stretch of the random search, and other properties of the programs that it draws."""

import ast
import copy
import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import rbsc
from rbsc.compiler.passes.rbs import fuse
from rbsc.compiler.verification import verify_before_use
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Orthogonal
from rbsc.ir.parser import _PRODUCTS, _READOUTS, _STATEMENTS
from rbsc.ir.weights import HammingWeights
from rbsc.simulation.ideal.inputs import checked
from tests import oracle
from tests.common import ROOT, program
from tests.search import __main__ as command
from tests.search.cases import ROWS, Case, draw_case
from tests.search.faults import Refused, find_fault, rows_of, values_of
from tests.search.programs import FAMILIES

EVERY_FAMILY = pytest.mark.parametrize("family", FAMILIES)


def cases(family, count):
    """On random graphs only: loading every fake backend would take longer than the test."""
    return (draw_case(seed, family, fake_share=0) for seed in range(count))


def compiled_cases(family, count):
    for case in cases(family, count):
        try:
            yield case, case.compile()
        except rbsc.RbscError:
            continue


@EVERY_FAMILY
def test_the_executor_and_the_circuits_agree_with_the_oracle(family):
    refused = 0
    for case in cases(family, 120):
        try:
            assert find_fault(case) is None, case
        except Refused:
            refused += 1
    assert refused < 20


@EVERY_FAMILY
def test_the_weight_analysis_allows_every_state_that_occurs(family):
    for case in cases(family, 60):
        source = case.program
        state = oracle.final_state(source, rows_of(source, case.inputs)[0])
        for index in np.flatnonzero(state.probabilities() > 1e-20):
            for qubits, weights in HammingWeights(source.ops).partition(range(source.qubits)):
                assert sum(index >> qubit & 1 for qubit in qubits) in weights, case


@EVERY_FAMILY
def test_every_pass_keeps_the_value_and_prints_as_a_program(family):
    for case, compiled in compiled_cases(family, 40):
        inputs = case.inputs
        expected = values_of(case.program, inputs)
        for (_, before), (name, after) in pairwise(compiled.stages()):
            if after != before:
                label = f"{name}\n{case}"
                assert rbsc.parse(str(after)) == after, label
                found = values_of(after, inputs)
                expected = found if name == "tomography" else expected
                np.testing.assert_allclose(found.ravel(), expected.ravel(), 0, 1e-10, err_msg=label)
                if name != "decompose":
                    executed = rbsc.execute(after, {key: inputs[key] for key in after.inputs})
                    np.testing.assert_allclose(executed - found, 0, 0, 1e-10, err_msg=label)


@EVERY_FAMILY
def test_right_circuits_verify_and_leave_their_inputs_alone(family):
    for case, compiled in compiled_cases(family, 30):
        inputs = case.inputs
        untouched = copy.deepcopy(inputs)
        # `pairs` loses the signs beyond an amplitude of zero, and only those are forgiven.
        is_pairs = compiled.report().readout == "pairs"
        if is_pairs and np.abs(values_of(case.program, inputs)).min() < 1e-6:
            verify_before_use(compiled._executable, checked(case.program.inputs, inputs))
        else:
            assert compiled.verify(inputs).ok, case
        np.testing.assert_equal(inputs, untouched)


@pytest.mark.parametrize("family", ["several excitations", "fermions"])
def test_rewrites_for_one_excitation_meet_no_more_than_one(family):
    """Judged on the true state before each operation, not on the analysis that guards them."""
    for case, compiled in compiled_cases(family, 60):
        for (_, before), (name, after) in pairwise(compiled.stages()):
            for number, op in enumerate(before.ops):
                is_meshed = name == "resynthesise" and isinstance(op, Orthogonal)
                is_swap = name == "swaps" and getattr(op, "name", "") == "swap"
                if is_meshed or (is_swap and op not in after.ops):
                    arrays = rows_of(before, case.inputs)[0]
                    state = oracle.final_state(before.with_ops(before.ops[:number]), arrays)
                    outcomes = np.flatnonzero(state.probabilities(list(op.qubits)) > 1e-20)
                    assert max(int(outcome).bit_count() for outcome in outcomes) <= 1, case


def test_a_batch_is_its_rows():
    for case, compiled in compiled_cases(None, 60):
        # Every other input is shared by all rows.
        inputs, shared = case.inputs, list(case.inputs)[case.seed % 2 :: 2]
        batch = inputs | {name: inputs[name][0] for name in shared}
        rows = [{k: a if k in shared else a[row] for k, a in batch.items()} for row in range(ROWS)]
        for compute in (
            lambda given, source=case.program: rbsc.execute(source, given),
            lambda given, built=compiled: built.bind(given)[0][1],
        ):
            expected = np.stack([compute(row) for row in rows])
            assert np.abs(np.sin((compute(batch) - expected) / 2)).max(initial=0) < 1e-9, case


def test_the_same_seed_gives_the_same_circuit():
    for case, compiled in compiled_cases(None, 60):
        assert case.compile().circuits == compiled.circuits, case


def routed_gates():
    """The pairs of qubits in circuits that take much routing."""
    found = []
    for start, target in [("load x 0:16", "hanoi"), ("load_matrix X 0:4 4:16", "cairo")]:
        source = program(f"qubits 16|{start}|butterfly w 0:16|read probabilities 0:16")
        gates = rbsc.compile(source, target).stages()[-1].program.gates
        found.append([gate.qubits for gate in gates if len(gate.qubits) == 2])
    return found


def test_the_circuit_does_not_depend_on_the_processors_vector_instructions():
    features = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    plain = {"NPY_DISABLE_CPU_FEATURES": " ".join(features), "PYTHONHASHSEED": "1"}
    script = f"from {__name__} import routed_gates; print(routed_gates())"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT, env=os.environ | plain
    )
    assert ast.literal_eval(printed.decode()) == routed_gates()


def test_the_search_draws_every_statement():
    lines = [line.split() for case in cases(None, 700) for line in str(case.program).splitlines()]
    assert {words[0] for words in lines} == {*_STATEMENTS, *GATES} - {"version"}
    assert {words[1] for words in lines if words[0] == "read"} == {*_READOUTS, *_PRODUCTS}


def test_the_search_shrinks_a_planted_fault_and_names_its_pass(monkeypatch, capsys):
    joined = fuse._joined
    monkeypatch.setattr(fuse, "_joined", lambda a, b: joined(a, replace(b, qubits=b.qubits[::-1])))
    source = program("qubits 4|x 0|z 3|rbs 0.3 0 1|rbs t 0 1|cross w 2:4|read probabilities 0:4")
    case = Case(0, source, 5, {"effort": 0.01, "preset": "default"})
    monkeypatch.setattr(command, "draw_case", lambda seed: case)
    assert command.main(["1"]) == 1
    printed = capsys.readouterr().out
    assert "FAULT in fuse" in printed
    assert "cross" not in printed


def test_the_oracle_imports_nothing_of_rbsc_but_its_statements():
    nodes = ast.walk(ast.parse(Path(oracle.__file__).read_text("utf-8")))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert all(name.startswith("rbsc.ir.") for name in modules if name.startswith("rbsc"))
