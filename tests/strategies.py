"""Random programs, inputs and devices for Hypothesis."""

import numpy as np
from hypothesis import strategies as st
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CXGate, CZGate, ECRGate, RZGate, SXGate, XGate
from qiskit.transpiler import InstructionProperties, Target

import rbsc
from rbsc.ir.gates import GATES
from rbsc.ir.layouts import LAYOUTS
from rbsc.ir.ops import SHAPES

ANGLES = st.sampled_from(["0", "pi/4", "-pi/2", "0.3", "t", "-u[1]", "2*u[0]+t/3-1"])
ROTATIONS = [*LAYOUTS, "orthogonal", "rbs", "fbs", "z", "swap"]


@st.composite
def registers(draw, qubits, least=1):
    """Often all of the qubits, and often in order."""
    chosen = draw(st.permutations(qubits)) if draw(st.booleans()) else list(qubits)
    return chosen if draw(st.booleans()) else chosen[: draw(st.integers(least, len(chosen)))]


@st.composite
def two_registers(draw, qubits):
    both = draw(registers(qubits, least=2))
    cut = draw(st.integers(1, len(both) - 1))
    return both[:cut], both[cut:]


def add_start(draw, builder, qubits, weight):
    shape = draw(st.sampled_from(("auto",) * 4 + SHAPES))
    kind = draw(st.sampled_from(["x", "load", "load", "matrix"]))
    if kind == "x" or weight > 2:
        for qubit in draw(st.permutations(qubits))[:weight]:
            builder.x(qubit)
    elif weight == 1:
        builder.load("x", draw(registers(qubits)), shape=shape)
    elif kind == "load":
        first, second = draw(two_registers(qubits))
        builder.load("x", first, shape=shape).diagonal("d", first).load("y", second)
    else:
        builder.load_matrix("X", *draw(two_registers(qubits)), shape=shape)


def add_op(draw, builder, qubits, kind, name):
    if kind not in GATES:
        register = draw(registers(qubits))
        options = {"gate": draw(st.sampled_from(["rbs", "fbs"]))}
        if kind == "pyramid":
            options["outputs"] = draw(st.none() | st.integers(1, len(register)))
        getattr(builder, kind)(name, register, **options)
    elif GATES[kind].qubits <= len(qubits):
        on = draw(st.permutations(qubits))[: GATES[kind].qubits]
        builder.gate(kind, *on, angle=draw(ANGLES) if GATES[kind].takes_angle else None)


@st.composite
def programs(draw, weight=None, general=False, most=6):
    """`general` programs have any gate at all; the others keep their `weight`."""
    weight = weight or draw(st.sampled_from([1, 1, 2, 3]))
    qubits = range(draw(st.integers(weight, most)))
    builder = rbsc.Builder(len(qubits))
    add_start(draw, builder, qubits, weight)
    is_signed = draw(st.booleans())
    others = [name for name, kind in GATES.items() if general and (kind.is_real or not is_signed)]
    for number, kind in enumerate(draw(st.lists(st.sampled_from(ROTATIONS + others), max_size=4))):
        add_op(draw, builder, qubits, kind, f"w{number}")
    is_matrix = len(qubits) > 1 and draw(st.integers(0, 3)) < (3 if weight == 2 else 1)
    read = draw(two_registers(qubits)) if is_matrix else [draw(registers(qubits))]
    if draw(st.integers(0, 3)) == 3:
        return builder.read_overlap("v", *read, signed=is_signed)
    if not is_signed:
        return builder.read_probabilities(*read)
    is_vector = weight == 1 and not general and not is_matrix
    method = draw(st.sampled_from(["auto", "ancilla", "quadrature"] if is_vector else ["auto"]))
    return builder.read_amplitudes(*read, method=method)


@st.composite
def inputs(draw, program):
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    found = {}
    for name, (shape, kind) in program.inputs.items():
        array, is_special = random.normal(size=shape), draw(st.booleans())
        if kind == "orthogonal":
            array = (
                np.eye(shape[0])[random.permutation(shape[0])]
                if is_special
                else np.linalg.qr(array).Q
            )
            array[0] *= draw(st.sampled_from([1, -1]))
        elif kind == "direction":
            keep = random.random(shape) < (0.4 if is_special else 1)
            keep.flat[random.integers(keep.size)] = True
            exponents = random.choice(
                [-200, 0, 200], shape if draw(st.booleans()) and is_special else 1
            )
            array = array * keep * 10.0**exponents
        elif is_special:
            array = random.integers(-4, 5, shape) * np.pi / 4
        found[name] = array
    return found


@st.composite
def targets(draw, size):
    """A random connected graph, each coupler with its own gate, direction and error."""
    names = draw(st.permutations(range(size)))
    edges = {
        frozenset((names[i], names[draw(st.integers(max(0, i - 3), i - 1))]))
        for i in range(1, size)
    }
    extra = st.frozensets(st.integers(0, size - 1), min_size=2, max_size=2)
    edges |= set(draw(st.lists(extra, max_size=3))) if size > 2 else set()
    random = np.random.default_rng(draw(st.integers(0, 99)))
    target = Target(num_qubits=size)
    for gate in (RZGate(Parameter("angle")), SXGate(), XGate(), Measure()):
        target.add_instruction(gate, {(qubit,): None for qubit in range(size)})
    couplers = [{}, {}, {}]
    for edge in sorted(map(sorted, edges)):
        properties = InstructionProperties(error=0.05 * random.random() ** 3)
        couplers[random.integers(3)][tuple(random.permutation(edge).tolist())] = properties
    for gate, uses in zip((CXGate(), CZGate(), ECRGate()), couplers, strict=True):
        if uses:
            target.add_instruction(gate, uses)
    return target
