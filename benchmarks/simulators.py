"""The noisy simulators: their speed, their agreement, and wide programs under noise."""

import argparse
import resource
from itertools import product
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import rbsc
from benchmarks.common import print_head, print_row, print_setting, rms, suite_program, timed
from rbsc.devices.catalog import fake_backend
from rbsc.measurement.events import Outcomes
from rbsc.runtime.backends.simulator import source_of
from rbsc.simulation.aer import Aer
from rbsc.simulation.noisy.choice import simulator_for
from rbsc.simulation.noisy.model import NoiseModel
from rbsc.simulation.noisy.noise import GATE_NOISE
from rbsc.simulation.noisy.wide import core
from rbsc.simulation.noisy.wide.simulator import wide_simulator
from tests.common import inputs_for, program
from tests.simulation import reference
from tests.simulation.common import both_simulators, measured

DETUNED = rbsc.Noise(detuning=1e4)
AER_SHOTS, TRAJECTORIES = 100, 1000
WIDE_SHOTS = {"load128": 10**5, "butterfly64": 10**6, "compound16x16": 10**5, "pyramid64": 10**6}
AGREEING = {
    "pyramid 12": "qubits 12|load x 0:12|pyramid w 0:12|read probabilities 0:12",
    "butterfly 11": "qubits 11|load x 0:11|butterfly w 0:11|read probabilities 0:11",
    "8→8, ancilla": "qubits 8|load x 0:8|pyramid w 0:8|read amplitudes 0:8 method=ancilla",
    "9→9, quadrature": "qubits 9|load x 0:9|pyramid w 0:9|read amplitudes 0:9 method=quadrature",
    "compound 5×5": "qubits 10|load_matrix X 0:5 5:10|butterfly w 0:10|read probabilities 0:5 5:10",
}
CONVERGING = {
    "butterfly 24": "butterfly w 0:24|read probabilities 0:24",
    "24→2, ancilla": "pyramid w 0:24 outputs=2|read amplitudes 22:24 method=ancilla",
    "24→2, quadrature": "pyramid w 0:24 outputs=2|read amplitudes 22:24 method=quadrature",
}


def pyramid(size):
    return (
        rbsc.Builder(size)
        .load("x", range(size))
        .pyramid("w", range(size))
        .read_probabilities(range(size))
    )


def chosen(built, noise):
    build = built._executable
    source = source_of(build, 0)
    simulator = simulator_for(build.circuits[0], NoiseModel(build.device, noise), 4000, source)
    return simulator, source.angles[:1]


def seconds_a_shot(simulator, angles, shots):
    """With the set-up for the input, but not the loading of the kernels."""
    simulator.sample(angles, 1, 0)
    return timed(lambda: simulator.sample(angles, shots, 0))[0] / shots


def speed():
    print_head(
        "`pyramid16` on",
        "Aer, gate noise",
        "rbsc, gate noise",
        "Ratio",
        "rbsc, full noise",
        "Ratio",
    )
    for device in ("guadalupe", "hanoi", "kingston"):
        built, cells = rbsc.compile(pyramid(16), device), []
        aer = Aer(built.circuits[0], built._executable.device.target)
        theirs = seconds_a_shot(aer, source_of(built._executable, 0).angles[:1], AER_SHOTS)
        for noise in (GATE_NOISE, rbsc.Noise()):
            ours = seconds_a_shot(*chosen(built, noise), 200_000)
            cells += f"{ours * 1e6:.1f} µs", f"{theirs / ours:,.0f}"
        print_row(device, f"{theirs:.3f} s", *cells)


def scaling():
    print_head("Pyramid on kingston", "Two-qubit gates", "A shot", "For each gate", "Peak memory")
    for size in (16, 32, 64, 128):
        built = rbsc.compile(pyramid(size), "kingston")
        gates = built.report().circuits[0].two_qubit_gates
        seconds = seconds_a_shot(*chosen(built, rbsc.Noise()), 100_000)
        memory = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
        print_row(
            size, f"{gates:,}", f"{seconds * 1e6:.1f} µs", f"{seconds / gates * 1e9:.0f} ns", memory
        )


def agreement():
    """Shots are taken until 50,000 pass, which leaves 0.4% of chance in the share kept."""
    print_head(
        "Program", "Device", "Cap", "Share kept", "Wide over exact", "Largest gap in a value"
    )
    for (name, text), device in product(
        AGREEING.items(), ("guadalupe", "brisbane", "kingston", "miami")
    ):
        built = rbsc.compile(program(text), device)
        exact, wide, angles = both_simulators(built, DETUNED)
        kept, values = measured(built, exact.sample(angles, 10**9, 0))
        found_kept, found = measured(built, wide.sample(angles, round(50_000 / kept), 0))
        gap = np.abs(found - values).max()
        print_row(
            name, device, wide._cutoffs[-1], f"{kept:.3f}", f"{found_kept / kept:.3f}", f"{gap:.3f}"
        )


def wide_one(built, noise):
    """Even where so few qubits are in use at once that the exact one would be chosen."""
    build, source = built._executable, source_of(built._executable, 0)
    model = NoiseModel(build.device, noise)
    return wide_simulator(build.circuits[0], model, source), source.angles[:1]


def convergence():
    """Beyond the exact simulator: the cap of the widest circuits, against a higher one."""
    print_head(
        "Program on kingston", "Caps", "Share kept", "Lower over higher", "Largest gap in a value"
    )
    for name, text in CONVERGING.items():
        built = rbsc.compile(program(f"qubits 24|load x 0:24|{text}"), "kingston")
        found, cutoffs = [], []
        for groups in (0, 10**5):
            with patch.multiple(core, _SPARE_GROUPS=groups, _COHERENT_STEPS=(0,)):
                simulator, angles = wide_one(built, DETUNED)
            found.append(measured(built, simulator.sample(angles, 150_000, 0)))
            cutoffs.append(str(simulator._cutoffs[0]))
        (low_kept, low), (kept, high) = found
        print_row(
            name,
            ", ".join(cutoffs),
            f"{kept:.3f}",
            f"{low_kept / kept:.3f}",
            f"{np.abs(low - high).max():.3f}",
        )


def trajectories():
    """Each of Aer's gives its whole distribution, which says more than one shot."""
    built = rbsc.compile(suite_program("load16"), "guadalupe")
    wide, angles = chosen(built, rbsc.Noise())
    effects = {"gates": True, "decay": True, "zz": "quickly", "readout": True}
    circuit = built.circuits[0].assign_parameters(angles[0])
    chances = reference.probabilities(circuit, fake_backend("guadalupe"), TRAJECTORIES, **effects)
    kept, values = measured(built, Outcomes.of_counts([dict(enumerate(1e9 * chances))], 16))
    found_kept, found = measured(built, wide.sample(angles, 500_000, 0))
    print_head("Case", "Aer keeps", "rbsc keeps", "Largest gap in a value")
    print_row("load16", f"{kept:.3f}", f"{found_kept:.3f}", f"{np.abs(found - values).max():.3f}")


def wide():
    """Errors are relative: over the spread of the exact values."""
    print_head("Case", "Shots", "Kept", "The report's", "Error", "With post-selection alone")
    for case, shots in WIDE_SHOTS.items():
        source = suite_program(case)
        built, inputs = rbsc.compile(source, "kingston"), inputs_for(source, 2)
        inputs |= {name: array[0] for name, array in inputs.items() if name == "w"}
        with TemporaryDirectory() as folder:
            result = built.run(inputs, shots=shots, noise=True, seed=0, folder=folder)
            plain = rbsc.decode_run(folder, corrections=["postselect"])
        exact = rbsc.execute(source, inputs)
        shares = [f"{100 * kept:.2g}%" for kept in (result.kept.mean(), built.report().noise.kept)]
        errors = [f"{rms(each.values - exact) / exact.std():.2f}" for each in (result, plain)]
        print_row(case, f"{shots:,}", *shares, *errors)


def main():
    parts = {
        part.__name__: part for part in (scaling, speed, agreement, convergence, trajectories, wide)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=f"some of {', '.join(parts)}")
    names = parser.parse_args().parts
    print_setting("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numba")
    for name in names:
        parts[name]()


if __name__ == "__main__":
    main()
