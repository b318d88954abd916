"""Compile random programs, and print a shrunk program for each one that goes wrong."""

import argparse
import re
import sys
import warnings
from collections import Counter
from statistics import geometric_mean

from tests.search.cases import draw_case
from tests.search.circuits import circuit_fault, draw_circuit
from tests.search.faults import Fault, Refused, find_fault
from tests.search.shrinking import shrink

# One seed in this many also draws a Qiskit circuit, which takes far longer than a program.
CIRCUIT_EVERY = 10


def search(seeds):
    """The number of faults."""
    faults, refusals, ratios = Counter(), Counter(), []
    for done, seed in enumerate(seeds, start=1):
        case = draw_case(seed)
        try:
            fault = find_fault(case)
        except Refused as refusal:
            fault = None
            refusals[re.sub(r"[\d;,].*", "…", str(refusal))] += 1
        if fault:
            case, fault = shrink(case, fault)
            faults[fault.where] += 1
            print(f"# FAULT in {fault.where}: {fault.what}\n{case}", flush=True)
        if seed % CIRCUIT_EVERY == 0:
            faults.update(_try_circuit(seed // CIRCUIT_EVERY, ratios))
        if done % 1000 == 0:
            print(f"{done} of {len(seeds)}: {faults.total()} faults", file=sys.stderr)
    print(f"{len(seeds)} programs: {faults.total()} faults, {refusals.total()} refused")
    if ratios:
        above, mean = sum(ratio > 1 for ratio in ratios), geometric_mean(ratios)
        print(f"{len(ratios)} circuits beside Qiskit: {mean:.2f} of its gates, {above} with more")
    for kind, counts in (("faults in", faults), ("refused:", refusals)):
        for text, count in counts.most_common():
            print(f"{count:7} {kind} {text}")
    return faults.total()


def _try_circuit(seed, ratios):
    """Where it went wrong, if it did. Its gates over Qiskit's go to `ratios`."""
    case = draw_circuit(seed)
    try:
        fault, (ours, theirs) = circuit_fault(case)
    except Exception as error:
        fault, ours, theirs = Fault("the pass manager", repr(error)), 0, 0
    if theirs and ours > theirs:
        print(f"# circuit {seed}, on {case.device}: {ours} gates to Qiskit's {theirs}", flush=True)
    ratios += [ours / theirs] if ours and theirs else []
    if fault:
        print(f"# FAULT in {fault.where}: {fault.what}\n{case}", flush=True)
    return [fault.where] if fault else []


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.search", description=__doc__)
    parser.add_argument("count", type=int, help="how many programs to try")
    parser.add_argument("--seed", type=int, default=0, help="the first program's; each has its own")
    given = parser.parse_args(arguments)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        return 1 if search(range(given.seed, given.seed + given.count)) else 0


if __name__ == "__main__":
    sys.exit(main())
