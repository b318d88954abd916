"""Cut programs under simulated noise: their errors, their bills, and the time to compile them.

python -m benchmarks.cutting layers widths overhead compiling
"""

import argparse
import multiprocessing
import resource
import warnings

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate

import rbsc
from benchmarks.billing import measured, signed_layer
from benchmarks.common import print_head, print_row, print_setting, rms, suite_program, timed
from rbsc.runtime.costs import random_batch

DEVICE, MOST_QUBITS = "kingston", 17
# Each set has weights of its own.
SETS, INPUTS = 3, 2
# The widths' runs have so many inputs, and this relative error.
WIDTHS, BATCH, ERROR = (3, 5, 9, 13, 17, 25), 20, 0.1
PICTURE = "docs/images/cutting.png"


def tall_pyramid(width, outputs=16):
    builder = rbsc.Builder(width).load("x", range(width))
    builder.pyramid("w", range(width), outputs=outputs)
    return builder.read_amplitudes(range(width - outputs, width))


def signed_compound():
    text = str(suite_program("compound16x16"))
    return rbsc.parse(text.replace("read probabilities", "read amplitudes"))


def layers():
    print_head(
        *("Program", "Shots", "Copies", "Widest", "Pieces", "Rounds", "Billed"),
        *("Error", "Forecast", "Coverage"),
    )
    for name, program, shots in (
        ("Butterfly of 256", signed_layer("butterfly", 256), 100_000),
        ("Pyramid of 64", signed_layer("pyramid", 64), 300_000),
        ("`orthogonal`, 64×64", signed_layer("orthogonal", 64), 300_000),
        ("Pyramid 784→16", tall_pyramid(784), 1_000_000),
        ("`compound16x16`, signed", signed_compound(), 100_000),
        ("`compound16x16`", suite_program("compound16x16"), 100_000),
    ):
        for copies in (1, "auto"):
            compiled = rbsc.compile(program, DEVICE, max_qubits=MOST_QUBITS, copies=copies)
            errors, stderr, bill = measured(compiled, True, shots, range(SETS), INPUTS)
            plan, cut = compiled.plan(seconds=bill, inputs=INPUTS), compiled.report().cut
            print_row(
                *(name, f"{shots:,}", copies, cut.widest, cut.pieces, cut.rounds),
                f"{bill / INPUTS:.0f} s",
                f"{rms(errors) / size_of(program, range(SETS), INPUTS):.3f}",
                f"{plan.relative_error:.3f}",
                f"{np.mean(np.abs(errors) <= 1.96 * stderr):.0%}",
            )


def size_of(program, seeds, inputs):
    """The RMS of the exact values of those runs."""
    batches = (random_batch(program, inputs, np.random.default_rng(seed)) for seed in seeds)
    return rms([rbsc.execute(program, batch) for batch in batches])


def seconds_at(compiled, error):
    """A first run finds the shots. What the second still misses is made up for as 1/√seconds."""
    first = 20_000
    shots = round(first * (rms(measured(compiled, True, first, [1], BATCH)[0]) / error) ** 2)
    errors, _, bill = measured(compiled, True, shots, [0], BATCH)
    return bill * (rms(errors) / error) ** 2, rms(errors) / error


def widths():
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    print_head("Layer", "`max_qubits`", "Copies", "Cut", "Billed", "Error over the aim")
    for axes, kind in zip(
        figure.subplots(1, 2, sharey=True), ("butterfly", "pyramid"), strict=True
    ):
        program = signed_layer(kind, 64)
        for copies, label in ((1, "one copy"), ("auto", "packed")):
            bills = {}
            for most in WIDTHS:
                compiled = rbsc.compile(program, DEVICE, max_qubits=most, copies=copies)
                if (cut := compiled.report().cut).widest not in bills:
                    bills[cut.widest], miss = seconds_at(compiled, ERROR / 8)
                    print_row(kind, most, copies, cut, f"{bills[cut.widest]:.0f} s", f"{miss:.2f}")
            axes.semilogy(*zip(*sorted(bills.items()), strict=True), "o-", ms=4, label=label)
        axes.set(title=f"signed {kind} of 64", xlabel="qubits of the widest piece", xticks=WIDTHS)
    figure.axes[0].set_ylabel(f"billed seconds for {BATCH} inputs")
    figure.axes[0].legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)


def overhead():
    """The general method's circuits have the same gates in each piece, and no loader to pay for."""
    from qiskit_addon_cutting import cut_wires, partition_problem
    from qiskit_addon_cutting.instructions import CutWire

    def factor(circuit, labels=None):
        bases = partition_problem(circuit, labels).bases
        return f"{np.prod([basis.overhead for basis in bases]):.1e}, for {len(bases)} cuts"

    print_head("Layer", "Cut", "Cutting those wires", "Cutting gates instead", "rbsc")
    size, most = 16, 5
    program, random = signed_layer("butterfly", size), np.random.default_rng(0)
    whole, cut = (rbsc.compile(program, DEVICE, max_qubits=n) for n in (None, most))
    first, *_ = rounds = cut._built.cut.rounds
    wires, gates = QuantumCircuit(size), QuantumCircuit(size)
    for each in rounds:
        for qubit in range(size) if each is not first else ():
            wires.append(CutWire(), [qubit])
        for *pair, _ in each.rotations.tolist():
            gate = XXPlusYYGate(2 * random.uniform(-np.pi, np.pi), np.pi / 2)
            wires.append(gate, pair)
            gates.append(gate, pair)
    labels = [int(np.argwhere(first.sources == qubit)[0, 0]) for qubit in range(size)]
    errors = [rms(measured(each, False, 10_000, range(SETS), 100)[0]) for each in (cut, whole)]
    general = factor(cut_wires(wires)), factor(gates, labels)
    ours = f"{(errors[0] / errors[1]) ** 2:.1f}"
    print_row(f"Butterfly of {size}", cut.report().cut, *general, ours)


def compiled_apart(width):
    """In a new process, whose peak of memory is this compilation's."""
    rbsc.compile(tall_pyramid(40), DEVICE, max_qubits=5)
    seconds, compiled = timed(
        lambda: rbsc.compile(tall_pyramid(width), DEVICE, max_qubits=MOST_QUBITS)
    )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    gates = compiled.program.inputs["w"].shape[0]
    return f"{gates:,}", str(compiled.report().cut), f"{seconds:.1f} s", f"{gigabytes:.2f} GB"


def compiling():
    print_head("Pyramid", "RBS gates", "Cut", "Time", "Peak memory")
    for width in (784, 7840):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print_row(f"{width}→16", *pool.apply(compiled_apart, [width]))


def main():
    tables = {table.__name__: table for table in (layers, widths, overhead, compiling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=tables)
    names = parser.parse_args().tables
    print_setting("qiskit", "qiskit-ibm-runtime", "numba")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name in names:
            tables[name]()


if __name__ == "__main__":
    main()
