"""Whole compilations: their size, their devices, their reports."""

import csv
import json
import warnings

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from qiskit import transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, Target

import rbsc
from rbsc import RbscError
from rbsc.compiler.pipeline import PRESETS
from rbsc.devices.catalog import fake_backend, fake_backends, resolve
from rbsc.devices.circuits import without_delays
from tests.common import SUITE, compiled, inputs_for, program, rms, suite_program, two_qubit_gates
from tests.compiler.test_passes import count, depth
from tests.published import bound_circuit, published_program

LAYER = "qubits 4|load x 0:4|butterfly w 0:4|read amplitudes 0:4"
ROWS = list(csv.DictReader((SUITE / "targets.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["case"])
def test_the_suite_meets_its_limits_and_verifies(row):
    built = rbsc.compile(suite_program(row["case"]), row["device"])
    (circuit,) = built.circuits
    assert circuit.num_nonlocal_gates() <= int(row["max_2q"])
    assert circuit.depth(lambda gate: len(gate.qubits) == 2) <= int(row["max_2q_depth"])
    assert built.verify(inputs_for(built.program, 1)).ok


@pytest.mark.parametrize("device", ["sherbrooke", "cairo", "miami"])
@pytest.mark.parametrize("size", [11, 12, 24])
def test_butterflies_gain_on_other_sizes_and_devices(size, device):
    source = program(
        f"qubits {size}|load x 0:{size}|butterfly w 0:{size}|read probabilities 0:{size}"
    )
    published, _ = published_program(source, device, "semi_diagonal")
    circuit = bound_circuit(published, inputs_for(source, 1), "figure")
    theirs = transpile(
        circuit, target=resolve(device).target, optimization_level=3, seed_transpiler=0
    )
    assert two_qubit_gates(rbsc.compile(source, device)) <= 0.8 * theirs.num_nonlocal_gates()


@pytest.mark.parametrize("name", fake_backends())
def test_every_fake_backend(name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        working = len(resolve(name).qubits)
    size = min(working, 4)
    built = compiled(
        f"qubits {size}|load x 0:{size}|cross w 0:{size}|read amplitudes 0:{size}",
        name,
        effort=0.03,
    )
    assert built.verify().ok


@pytest.mark.parametrize(
    "target",
    [
        "IBMQ_Bogota",
        "ibm_hanoi",
        fake_backend("casablanca"),
        fake_backend("casablanca").target,
        CouplingMap([(1, 0), (1, 2), (3, 2), (3, 4)]),
        rx.generators.cycle_graph(5),
        rx.generators.directed_path_graph(4),
        nx.grid_2d_graph(2, 3),
        nx.Graph([(0, 1), (3, 4), (4, 9), (9, 5)]),
        GenericBackendV2(
            5, ["rx", "ry", "rz", "cz"], coupling_map=CouplingMap.from_line(5), seed=0
        ),
        Target.from_configuration(["u", "iswap", "measure"], 5, CouplingMap.from_line(5)),
        Target.from_configuration(["rz", "sx", "x", "cx", "measure"], 5),
    ],
    ids=lambda target: type(target).__name__,
)
def test_every_kind_of_target(target):
    assert rbsc.compile(program(LAYER), target, effort=0.1).verify().ok


@pytest.mark.parametrize(("device", "size"), [("hanoi", 27), ("kingston", 149)])
def test_a_full_device_is_used_without_touching_what_is_dead(device, size):
    source = f"qubits {size}|load x 0:{size}|read probabilities 0:{size}"
    (circuit,), target = compiled(source, device).circuits, fake_backend(device).target
    for instruction in without_delays(circuit).data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        assert (target[instruction.name][qubits].error or 0) < 0.4
        assert all(target.qubit_properties[qubit].t1 for qubit in qubits)


@pytest.mark.parametrize(
    ("text", "target", "options", "message"),
    [
        (LAYER, "guadelupe", {}, "unknown device 'guadelupe'; the nearest is 'guadalupe'"),
        (LAYER, 5, {}, "not a int"),
        (LAYER, nx.Graph(), {}, "has no qubits"),
        (LAYER, "bogota", {"preset": "fast"}, "unknown preset"),
        (LAYER, "bogota", {"objective": "speed"}, "unknown objective"),
        (LAYER, "bogota", {"effort": 0}, "effort must be"),
        (LAYER, "bogota", {"seed": -1}, "seed must be"),
        ("qubits 6|x 0|read probabilities 0", "bogota", {}, "needs 6 qubits, but bogota has 5"),
        ("qubits 150|x 0|read probabilities 0", "kingston", {}, "only 149 of them working"),
        (
            "qubits 5|load x 0:5|read amplitudes 0:5 method=ancilla",
            "bogota",
            {},
            "quadrature needs none",
        ),
        (
            "qubits 4|load_matrix X 0:2 2:4|read amplitudes 0:2 2:4 method=pairs",
            "bogota",
            {},
            "use method=ancilla",
        ),
        (
            "qubits 700|x 0|pyramid w 0:700|read probabilities 0",
            nx.path_graph(700),
            {},
            "too many gates to compile",
        ),
    ],
)
def test_refusals(text, target, options, message):
    with pytest.raises(RbscError, match=message):
        rbsc.compile(program(text), target, **options)


@pytest.mark.parametrize(
    "readout", ["amplitudes 0:5", "overlap v 0:5", "amplitudes 0:5 method=pairs"]
)
def test_signs_are_read_on_a_device_with_no_qubit_to_spare(readout):
    assert compiled(f"qubits 5|load x 0:5|read {readout}", "bogota").verify().ok


def reports_by_objective(case, *objectives):
    source = suite_program(case)
    return [rbsc.compile(source, "kingston", objective=o).report().circuits[0] for o in objectives]


def test_the_depth_objective_takes_poor_couplers_that_fidelity_goes_round():
    fidelity, shallow = reports_by_objective("load128", "fidelity", "depth")
    assert fidelity.success_probability > shallow.success_probability
    assert fidelity.two_qubit_depth > shallow.two_qubit_depth


def test_the_gates_objective_gives_up_fidelity_and_depth_for_fewer_gates():
    gates, fidelity, shallow = reports_by_objective("pyramid24", "gates", "fidelity", "depth")
    assert gates.two_qubit_gates < min(fidelity.two_qubit_gates, shallow.two_qubit_gates)
    assert gates.success_probability < fidelity.success_probability
    assert shallow.two_qubit_depth <= min(gates.two_qubit_depth, fidelity.two_qubit_depth)


def test_the_report_counts_what_qiskit_counts():
    built, target = compiled(LAYER), fake_backend("guadalupe").target
    (circuit,), report = built.circuits, json.loads(json.dumps(built.report().to_dict()))
    assert report["gates"] == dict(circuit.count_ops())
    assert report["two_qubit_depth"] == circuit.depth(lambda gate: len(gate.qubits) == 2)
    assert report["duration"] == pytest.approx(circuit.estimate_duration(target))
    errors = [
        target[gate.name][tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)].error
        for gate in without_delays(circuit).data
    ]
    assert report["success_probability"] == pytest.approx(np.prod(1 - np.array(errors)))
    assert sorted(report["layout"].values()) == report["qubits"]
    for words in ("two-qubit depth", "auto: ancilla, for the least predicted error", "loader"):
        assert words in str(built.report())


@pytest.mark.parametrize(
    ("size", "device", "method"), [(4, "torino", "ancilla"), (16, "guadalupe", "quadrature")]
)
def test_auto_picks_a_method_and_says_why(size, device, method):
    report = compiled(f"qubits {size}|load x 0:{size}|read amplitudes 0:{size}", device).report()
    assert report.readout == method
    assert f"auto: {method}, " in str(report)


@pytest.mark.parametrize(
    ("size", "device", "best"), [(6, "guadalupe", "ancilla"), (30, "torino", "quadrature")]
)
def test_auto_picks_the_method_that_errs_less_under_the_simulated_noise(size, device, best):
    text, errors = f"qubits {size}|load x 0:{size}|pyramid w 0:{size}|read amplitudes 0:{size}", {}
    for method in ("ancilla", "quadrature"):
        built = compiled(f"{text} method={method}", device)
        inputs = inputs_for(built.program, 60 // size)
        inputs["w"] = inputs["w"][0]
        found = built.run(inputs, shots=10_000, noise=True, seed=0)
        errors[method] = rms(found.values, rbsc.execute(built.program, inputs))
    assert compiled(text, device).report().readout == min(errors, key=errors.get) == best


def published(text):
    """The paper preset's gates, before the device is involved."""
    return dict(compiled(text, "miami", preset="paper", effort=0.01).stages())["unroll"]


@pytest.mark.parametrize("n", [4, 8, 16])
def test_cherrats_table_1(n):
    log = n.bit_length() - 1
    table = {
        "pyramid": (2 * n - 3, n * (n - 1) // 2),
        "cross": (n - 1, 2 * n - 3),
        "butterfly": (log, n // 2 * log),
    }
    for layer, expected in table.items():
        gates = published(f"qubits {n}|x 0|{layer} w 0:{n}|read probabilities 0:{n}")
        assert (depth(gates), count(gates, "rbs")) == expected


def test_cherrats_table_5():
    """The table counts the opening X gate as a step, and the compound loader's steps one by one."""
    start = "qubits 16|load x 0:16 shape=parallel|butterfly w 0:16"
    patch = published(f"{start}|read probabilities 0:16")
    attention = published(f"{start}|read overlap v 0:16 signed=false")
    compound = published(
        "qubits 32|load_matrix X 0:16 16:32 shape=parallel"
        "|butterfly w 0:32|read probabilities 0:16 16:32"
    )
    assert (count(patch, "rbs"), 1 + depth(patch)) == (15 + 32, 9)
    assert (count(patch, "rbs") + count(attention, "rbs"), 1 + depth(attention)) == (45 + 64, 13)
    assert (count(compound, "rbs"), count(compound, "cx"), 1 + depth(compound)) == (
        480 + 80,
        16,
        150,
    )


@pytest.mark.parametrize("patches", [1, 2, 5])
def test_direct_attention_gives_the_weighted_sum(patches):
    attention = rbsc.direct_attention(patches, 4, layout="orthogonal")
    inputs = {name: rows[1] for name, rows in inputs_for(attention).items()}
    a, x, v = inputs["a"], inputs["X"], inputs["v"]
    scale = np.linalg.norm(a) * np.linalg.norm(x)
    np.testing.assert_allclose(rbsc.execute(attention, inputs) * scale, v @ x.T @ a, atol=1e-12)
    assert rbsc.compile(attention, "hanoi", effort=0.2).verify(inputs).ok


@pytest.mark.parametrize("gate", ["rbs", "fbs"])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 4), (5, 1), (3, 5), (6, 2)])
def test_matrices_of_any_shape_with_zero_rows_and_low_rank(rows, columns, gate):
    n, registers = rows + columns, f"0:{rows} {rows}:{rows + columns}"
    built = compiled(
        f"qubits {n}|load_matrix X {registers}|butterfly w 0:{n} gate={gate}"
        f"|read amplitudes {registers}",
        "hanoi",
    )
    inputs = inputs_for(built.program, 4)
    matrices = inputs["X"]
    matrices[0] = np.outer(matrices[0, :, 0], matrices[0, 0])
    matrices[1, 1:], matrices[2, :-1], matrices[3, :, 1:] = 0, 0, 0
    assert built.verify(inputs).ok


def test_routing_past_a_pinned_ancilla_raises_no_warning():
    program = rbsc.parse("qubits 3\nload x 0:3\nbutterfly w 0:3\nread amplitudes 0:3")
    assert rbsc.compile(program, CouplingMap.from_line(8), effort=0.1).verify().ok


def test_progress_rises_to_its_total_and_changes_nothing():
    source, seen = program(LAYER + " method=pairs"), []
    watched = rbsc.compile(source, "hanoi", progress=lambda *figures: seen.append(figures))
    assert len(seen) > 10
    assert seen == sorted(set(seen))
    assert seen[-1] == (100, 100)
    assert watched.circuits == rbsc.compile(source, "hanoi").circuits


@pytest.mark.parametrize(
    ("text", "most"),
    [("qubits 2|x 0|rbs t 0 1|read probabilities 0:2", 1), (LAYER + " method=ancilla", 25)],
)
def test_the_search_stops_when_nothing_is_left_to_gain(text, most, monkeypatch):
    trials, pipeline = [], PRESETS["default"]

    def count(stage, context):
        trials.append(context)
        return stage

    monkeypatch.setitem(PRESETS, "default", pipeline._replace(fit=(*pipeline.fit, count)))
    rbsc.compile(program(text), "hanoi")
    assert 1 <= len(trials) <= most
