"""What each pass does alone. That each keeps the value is in test_properties.py."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from qiskit.transpiler import CouplingMap

from rbsc.compiler.passes.logical.fermions import fermions
from rbsc.compiler.passes.logical.merge import merge
from rbsc.compiler.passes.logical.prune import lightcone, prune
from rbsc.compiler.passes.logical.unroll import unroll
from rbsc.compiler.passes.logical.weights import weights
from rbsc.compiler.passes.mapping.place import place
from rbsc.compiler.passes.mapping.relocate import relocate
from rbsc.compiler.passes.mapping.route import needs_routing, route
from rbsc.compiler.passes.native.cancel import cancel
from rbsc.compiler.passes.native.decompose import decompose
from rbsc.compiler.passes.native.lower import lower
from rbsc.compiler.passes.rbs.fuse import fuse
from rbsc.compiler.passes.rbs.loaders import loaders
from rbsc.compiler.passes.rbs.measurement_circuits import measurement_circuits
from rbsc.compiler.passes.rbs.resynthesise import resynthesise
from rbsc.compiler.passes.rbs.swaps import swaps
from rbsc.devices.catalog import resolve
from rbsc.ir.ops import Orthogonal
from rbsc.measurement.tomography import experiments
from tests.common import compiled, context, inputs_for, program

LINE = context(CouplingMap.from_line(8))


def body(result):
    return "|".join(map(str, result.ops))


def count(result, name):
    return sum(gate.name == name for gate in result.gates)


def depth(result):
    clock = dict.fromkeys(result.active, 0)
    for a, b in (gate.qubits for gate in result.gates if len(gate.qubits) == 2):
        clock[a] = clock[b] = max(clock[a], clock[b]) + 1
    return max(clock.values())


def test_prune_drops_idle_and_unseen_gates_and_signs_that_cannot_arise():
    source = "qubits 6|rbs a 0 1|load x 0:3|rbs b 4 5|fbs c 0 2|rbs d 2 3|z 0|read probabilities 0"
    assert body(prune(program(source), LINE)) == "load x 0:3|rbs c 0 2"


def test_prune_keeps_an_fbs_that_passes_another_excitation():
    source = program("qubits 3|x 0|x 1|fbs c 0 2|read probabilities 0:3")
    assert prune(source, LINE) == source


@pytest.mark.parametrize(
    ("ops", "expected"),
    [
        ("load x 0:3", ["expect 0:3 weight=1", "expect 3 weight=0"]),
        ("load_matrix X 0:2 2:4|cross w 2:4", ["expect 0:2 weight=1", "expect 2:4 weight=1"]),
        ("load_matrix X 0:2 2:4|rbs t 1 2", ["expect 0:4 weight=2"]),
        ("load x 0:4|x 0", ["expect 0:4 weight=0,2"]),
        ("h 0|cx 0 1|h 2|h 3", []),
    ],
)
def test_weights(ops, expected):
    found = weights(program(f"qubits 4|{ops}|read probabilities 0:4"), LINE)
    assert list(map(str, found.expects)) == expected


@pytest.mark.parametrize(
    ("readout", "method", "circuits", "qubits"),
    [
        ("amplitudes 0:4 method=ancilla", "ancilla", 1, 5),
        ("amplitudes 0:4 method=pairs", "pairs", 3, 5),
        ("amplitudes 0:4 method=quadrature", "quadrature", 1, 4),
        ("overlap v 0:4", "overlap", 1, 5),
        ("overlap v 0:4 signed=false", "direct", 1, 4),
    ],
)
def test_tomography(readout, method, circuits, qubits):
    [(programs, scheme)] = experiments(program(f"qubits 4|load x 0:4|read {readout}"), True, False)
    assert (scheme.name, len(programs), programs[0].qubits) == (method, circuits, qubits)


@pytest.mark.parametrize(
    ("ops", "merged"),
    [
        ("load x 0:4|butterfly a 0:4|cross b 0:4", True),
        ("x 0|x 1|pyramid a 0:4|cross b 0:4|cross c 0:4", True),
        ("x 0|x 1|butterfly a 0:4 gate=fbs", True),
        ("x 0|x 1|butterfly a 0:4", False),
    ],
)
def test_merge_only_what_a_matrix_describes(ops, merged):
    found = merge(program(f"qubits 4|{ops}|read probabilities 0:4"), LINE)
    assert isinstance(found.ops[-1], Orthogonal) == merged


def test_merge_keeps_a_hand_written_loader_out_of_the_weights():
    found = merge(
        program("qubits 4|x 0|diagonal data 0:4|pyramid w 0:4|read probabilities 0:4"), LINE
    )
    assert [[name for name, _ in let.recipe.needs()] for let in found.lets] == [["data"], ["w"]]


@pytest.mark.parametrize(
    ("shape", "steps"), [("parallel", 3), ("semi_diagonal", 4), ("diagonal", 7)]
)
def test_unroll_gives_the_papers_loaders(shape, steps):
    found = unroll(program(f"qubits 8|load x 0:8 shape={shape}|read probabilities 0:8"), LINE)
    assert (count(found, "rbs"), depth(found)) == (7, steps)


def test_fermions_leaves_only_gates_between_neighbours():
    source = program("qubits 6|x 0|x 3|butterfly w 0:6 gate=fbs|read probabilities 0:6")
    found = fermions(unroll(source, LINE), LINE)
    assert {gate.name for gate in found.gates} == {"x", "rbs", "z"}
    assert not needs_routing(found.ops, LINE)


def test_place_and_relocate_avoid_a_poor_coupler():
    device = LINE.device
    couplers = {
        pair: coupler._replace(error=0.01 if pair[0] >= 5 else 0.1)
        for pair, coupler in device.couplers.items()
    }
    uneven = replace(LINE, device=replace(device, couplers=couplers))
    source = program("qubits 3|x 0|rbs a 0 1|rbs b 1 2|read probabilities 0:3")
    assert (
        place(source, uneven).active
        == relocate(replace(source, qubits=8), uneven).active
        == (5, 6, 7)
    )


def test_route_takes_a_free_start_before_a_swap():
    source = program("qubits 8|load x 0:3|rbs a 0 2|read probabilities 0:3")
    assert count(route(source, LINE), "swap") == 0
    triangle = program("qubits 8|x 0|x 1|cz 0 1|cx 1 2|cx 2 0|read probabilities 0:3")
    assert count(route(triangle, LINE), "swap") == 1


def test_detectors_root_the_tree_beside_the_ancilla():
    found = measurement_circuits(
        program("qubits 8|load x 0:4|read interference 0:3 ancilla=3"), LINE
    )
    assert "cx 3 2" in body(found)
    assert not needs_routing(found.ops, LINE)


@pytest.mark.parametrize(
    ("load", "read", "gates"), [("0:8", "0:8", 28), ("0:8", "6:8", 13), ("0:2", "0:8", 13)]
)
def test_resynthesise_takes_one_gate_for_each_degree_of_freedom(load, read, gates):
    star = context(nx.star_graph(7))
    source = program(f"qubits 8|load x {load}|orthogonal W 0:8|read probabilities {read}")
    found = resynthesise(source, star)
    assert count(found, "rbs") == gates
    assert not needs_routing(found.ops, star)


def test_resynthesise_on_a_path_has_the_depth_of_a_brick_wall_and_swallows_fixed_gates():
    source = program("qubits 8|load x 0:8|orthogonal W 0:8|rbs pi/4 0 5|read probabilities 0:8")
    found = resynthesise(source, LINE)
    assert (count(found, "rbs"), depth(found)) == (28, 8)


@pytest.mark.parametrize(
    ("graph", "shape", "steps"),
    [
        (nx.complete_graph(8), "parallel", 3),
        (nx.path_graph(8), "semi_diagonal", 4),
        (nx.star_graph(7), "tree", 7),
    ],
)
def test_loaders_follow_the_coupling_graph_and_say_so(graph, shape, steps):
    found = loaders(program("qubits 8|load x 0:8|read probabilities 0:8"), context(graph))
    assert (count(found, "rbs"), depth(found)) == (7, steps)
    assert f"{shape} loader" in found.notes[0]


def test_the_matrix_loader_takes_one_gate_for_each_degree_of_freedom():
    source = program("qubits 8|load_matrix X 0:3 3:8|read probabilities 0:3 3:8")
    found = loaders(source, context(nx.complete_graph(8)))
    assert (count(found, "rbs"), count(found, "cz"), count(found, "swap")) == (14, 2, 0)


@pytest.mark.parametrize(
    ("start", "is_cheap"),
    [
        ("load x 0:4", True),
        ("load_matrix X 0:3 3", True),
        ("load_matrix X 0:2 2:4", False),
        ("h 1|h 2", False),
    ],
)
def test_swaps_are_cheap_only_between_qubits_that_are_never_both_1(start, is_cheap):
    found = swaps(program(f"qubits 4|{start}|swap 1 2|read probabilities 0:4"), LINE)
    assert count(found, "swap") == (not is_cheap)


def test_fuse():
    source = program(
        "qubits 3|x 0|rbs a 0 1|z 0|rbs b 1 0|rbs c 1 2|swap 1 2|read probabilities 0:3"
    )
    assert body(fuse(source, LINE)) == "x 0|rbs a+b 0 1|rbswap c 1 2"


def test_a_network_keeps_hadamards_only_at_its_edge():
    network = unroll(program("qubits 6|pyramid w 0:6|read probabilities 0:6"), LINE)
    assert count(decompose(network, LINE), "h") == 60
    assert count(cancel(decompose(network, LINE), LINE), "h") == 12


@pytest.mark.parametrize(("device", "pulses"), [("guadalupe", 2), ("sherbrooke", 2), ("torino", 4)])
def test_lower_spends_the_fewest_pulses_inside_an_rbs(device, pulses):
    a, b = next(iter(resolve(device).couplers))
    source = program(f"qubits {max(a, b) + 1}|rbs t {a} {b}|read probabilities {a}")
    gates = lower(decompose(source, context(device)), context(device)).gates
    first, last = (number for number, gate in enumerate(gates) if len(gate.qubits) == 2)
    assert sum(gate.name != "rz" for gate in gates[first + 1 : last]) == pulses


@pytest.mark.parametrize("layer", ["pyramid", "butterfly"])
def test_the_device_does_the_multiplication(layer):
    """An angle moves with the data or with the weights; with both only where two gates fused."""
    built = compiled(f"qubits 8|load x 0:8|{layer} w 0:8|read amplitudes 0:8 method=ancilla")
    first, second = ({k: v[row] for k, v in inputs_for(built.program).items()} for row in (0, 1))
    base, data, weight, both = (
        built.bind({"x": x["x"], "w": w["w"]})[0][1]
        for w in (first, second)
        for x in (first, second)
    )
    np.testing.assert_allclose(both - weight, data - base, atol=1e-12)
    assert np.sum(~np.isclose(weight, base)) >= len(first["w"])


def test_the_light_cone_keeps_what_a_check_of_the_weight_would_miss():
    flips = "x 2|h 1|cz 1 2|h 1|x 1"
    source = program(f"qubits 3|load x 0:2|{flips}|expect 0:2 weight=1|read probabilities 0")
    assert lightcone(source, LINE) == source
