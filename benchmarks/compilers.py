"""The suite, compiled by rbsc, Qiskit and pytket in one run. Every rbsc result is verified."""

import argparse
import math
from statistics import geometric_mean

import numpy as np
from matplotlib.figure import Figure

import rbsc
from benchmarks.common import print_head, print_row, print_setting, suite_program, suite_rows, timed
from benchmarks.peers import Peers, Run
from rbsc.devices.catalog import resolve
from rbsc.devices.metrics import measure

PEERS = ("Qiskit", "pytket")
MEASURES = ("two_qubit_gates", "two_qubit_depth", "pulses")


def with_rbsc(program, device):
    target = resolve(device).target
    seconds, compiled = timed(lambda: rbsc.compile(program, device))
    verification = compiled.verify()
    if not verification.ok:
        raise SystemExit(f"{program!r} on {device}: {verification}")
    return Run("rbsc", measure(compiled.circuits[0], target), seconds)


def least(runs, name, compiler=""):
    found = [getattr(run.metrics, name) for run in runs if run.compiler.startswith(compiler)]
    return min(found, default=None)


def probability(log_success):
    return "dead coupler" if log_success == -math.inf else f"{math.exp(log_success):.2g}"


def print_sizes(results):
    print_head("Case", "Device", "2q gates", "2q depth", "Pulses")
    for (case, device), (ours, runs) in results.items():
        cells = [
            " / ".join(
                [
                    f"**{getattr(ours.metrics, name)}**",
                    *(str(least(runs, name, p) or "–") for p in PEERS),
                ]
            )
            for name in MEASURES
        ]
        print_row(case, device, *cells)
    for name in MEASURES:
        pairs = np.array(
            [(getattr(o.metrics, name), least(runs, name)) for o, runs in results.values()]
        )
        mean, total = geometric_mean(pairs[:, 0] / pairs[:, 1]), np.divide(*pairs.sum(axis=0))
        print(f"\n{name} over the best peer's: {mean:.2f} by geometric mean, {total:.2f} in sum")


def print_success(results):
    print_head("Case", "Success", "Best peer's")
    for (case, _), (ours, runs) in results.items():
        successes = ours.metrics.log_success, max(run.metrics.log_success for run in runs)
        print_row(case, *map(probability, successes))


def print_other_devices(peers):
    devices = ("sherbrooke", "cairo", "miami")
    print_head("Program", *devices)
    for layer in ("butterfly", "pyramid", "cross", "matrix"):
        for size in (11, 12, 24, 32):
            builder, qubits, half = rbsc.Builder(size), range(size), size // 2
            if layer == "matrix":
                builder.load_matrix("X", qubits[:half], qubits[half:]).butterfly("w", qubits)
                program = builder.read_probabilities(qubits[:half], qubits[half:])
            else:
                program = getattr(builder.load("x", qubits), layer)("w", qubits).read_probabilities(
                    qubits
                )
            cells = []
            for device in devices:
                if size > len(resolve(device).qubits):
                    cells.append("–")
                    continue
                ours = with_rbsc(program, device).metrics.two_qubit_gates
                theirs = least(peers.runs(program, device), "two_qubit_gates")
                cells.append(
                    f"{ours} / {theirs} = {ours / theirs:.2f}" if theirs else f"{ours} / –"
                )
            print_row(f"{layer}, {size} qubits", *cells)


def plot(results, path):
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes, rows = figure.subplots(), np.arange(len(results))
    for offset, name, label in ((-0.2, MEASURES[0], "gates"), (0.2, MEASURES[1], "depth")):
        ratios = [
            getattr(ours.metrics, name) / least(runs, name) for ours, runs in results.values()
        ]
        axes.barh(rows + offset, ratios, 0.4, label=f"two-qubit {label}")
    axes.axvline(1, color="0.3", linewidth=0.8)
    axes.set_yticks(rows, [case for case, _ in results])
    axes.set(xlabel="rbsc, over the best of Qiskit and pytket", ylim=(len(rows) - 0.4, -0.6))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=20, help="seconds that a peer gets for a run")
    parser.add_argument("--plot", help="write the ratios to this picture")
    parser.add_argument("--elsewhere", action="store_true", help="other sizes and devices instead")
    arguments = parser.parse_args()
    print_setting("qiskit", "pytket", "qiskit-ibm-runtime")
    peers = Peers(arguments.cap, pytket=not arguments.elsewhere)
    if arguments.elsewhere:
        print_other_devices(peers)
    else:
        cases = {(row["case"], row["device"]): suite_program(row["case"]) for row in suite_rows()}
        results = {key: (with_rbsc(p, key[1]), peers.runs(p, key[1])) for key, p in cases.items()}
        print_sizes(results)
        print_success(results)
        if arguments.plot:
            plot(results, arguments.plot)
    peers.close()


if __name__ == "__main__":
    main()
