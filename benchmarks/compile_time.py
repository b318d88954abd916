"""Compile time beside Qiskit's level 2: `python -m benchmarks.compile_time [--large]`.

Qiskit is given the papers' circuit, in the spelling that it compiles faster. Neither side is timed
while it loads the device, builds its pass manager or compiles kernels. rbsc starts every timed
compilation with empty caches, and its time includes writing the Qiskit circuits. Times are
processor seconds, so that neither other jobs nor Qiskit's threads distort them.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import time
from itertools import product
from statistics import geometric_mean, median

import numpy as np
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager

import rbsc
from benchmarks.common import print_head, print_row, print_setting, suite_program, suite_rows
from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import measure
from rbsc.simulation.ideal.inputs import random_inputs
from tests.published import bound_circuit, published_program

SPELLINGS = ("figure", "xy")
# Sizes and devices that the suite does not have.
OTHERS = [
    (None, 5, "manila"),
    (None, 40, "brisbane"),
    ("pyramid", 3, "manila"),
    ("pyramid", 6, "kingston"),
    ("pyramid", 12, "brisbane"),
    ("pyramid", 40, "torino"),
    ("butterfly", 4, "guadalupe"),
    ("butterfly", 8, "kingston"),
    ("butterfly", 32, "brisbane"),
    ("butterfly", 128, "kingston"),
]
# Qubits of the butterfly, and the code distance of the smallest heavy-hex map that holds it.
LARGE = {256: 11, 1024: 21}


def layer_program(layer, qubits):
    """A loader, then `layer` unless it is None."""
    middle = f"{layer} w 0:{qubits}\n" if layer else ""
    return rbsc.parse(f"qubits {qubits}\nload x 0:{qubits}\n{middle}read probabilities 0:{qubits}")


def clear_caches():
    """Forget all that rbsc has worked out, except the devices that it has loaded."""
    for name, module in list(sys.modules.items()):
        if name.startswith("rbsc."):
            for value in vars(module).values():
                if hasattr(value, "cache_clear") and value.__module__ != resolve.__module__:
                    value.cache_clear()


def clocked(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def with_rbsc(program, device):
    clear_caches()
    return clocked(lambda: rbsc.compile(program, device).circuits[0])


def papers_circuit(program, device, spelling):
    published, _ = published_program(program, device, "semi_diagonal")
    inputs = random_inputs(program.inputs, 1, np.random.default_rng(0))
    return bound_circuit(published, inputs, spelling)


def with_qiskit(circuit, device, seed=0):
    manager = generate_preset_pass_manager(2, target=resolve(device).target, seed_transpiler=seed)
    return clocked(manager.run, circuit)


def median_times(program, device, repeats):
    """rbsc's and Qiskit's. They take turns, after one round that warms both up."""
    circuits = [papers_circuit(program, device, spelling) for spelling in SPELLINGS]
    rounds = [
        [with_rbsc(program, device)[0], *(with_qiskit(c, device, seed)[0] for c in circuits)]
        for seed in range(repeats + 1)
    ]
    ours, *theirs = map(median, zip(*rounds[1:], strict=True))
    return ours, min(theirs)


def print_times(title, cases, repeats):
    print_head(title, "Device", "rbsc, ms", "Qiskit, ms", "Ratio")
    ratios = []
    for name, program, device in cases:
        ours, theirs = median_times(program, device, repeats)
        ratios.append(ours / theirs)
        print_row(name, device, f"{1e3 * ours:.1f}", f"{1e3 * theirs:.1f}", f"{ratios[-1]:.2f}")
    print_row("Geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}")
    return ratios


def large_run(qubits, spelling):
    """By Qiskit, or by rbsc if `spelling` is None. The peak memory is that of the whole process."""
    device = resolve(CouplingMap.from_heavy_hex(LARGE[qubits])).target

    def compiled(program):
        if spelling is None:
            return with_rbsc(program, device)
        return with_qiskit(papers_circuit(program, device, spelling), device)

    compiled(layer_program("butterfly", 16))
    seconds, circuit = compiled(layer_program("butterfly", qubits))
    # macOS counts bytes, and Linux kilobytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return seconds, measure(circuit, device), peak


def print_large(cap):
    """Each run has a process of its own, which is stopped after `cap` seconds on the clock."""
    print_head("Butterfly", "Compiler", "Seconds", "rbsc's share", "Gates", "Depth", "Peak MB")
    for qubits, spelling in product(LARGE, (None, *SPELLINGS)):
        name = f"Qiskit, {spelling}" if spelling else "rbsc"
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                seconds, found, peak = pool.apply_async(large_run, (qubits, spelling)).get(cap)
            except multiprocessing.TimeoutError:
                seconds, found = math.nan, None
        if spelling is None:
            ours = seconds
        if found is None:
            print_row(qubits, name, f"stopped after {cap:g}", *[""] * 4)
            continue
        size = found.two_qubit_gates, found.two_qubit_depth, round(peak / 1e6)
        print_row(qubits, name, f"{seconds:.2f}", f"{ours / seconds:.2f}", *size)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="timed runs of each row")
    parser.add_argument("--large", action="store_true", help="256 and 1,024 qubits instead")
    parser.add_argument("--cap", type=float, default=900, help="seconds for each large run")
    options = parser.parse_args()
    print_setting("rbsc", "qiskit", "numba")
    if options.large:
        print_large(options.cap)
        return
    suite = [(row["case"], suite_program(row["case"]), row["device"]) for row in suite_rows()]
    others = [(f"{layer or 'load'}{n}", layer_program(layer, n), name) for layer, n, name in OTHERS]
    ratios = print_times("Suite", suite, options.repeats)
    ratios += print_times("Other sizes", others, options.repeats)
    print(f"\nGeometric mean of all {len(ratios)} rows: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
