"""What the benchmarks share."""

import csv
import os
import platform
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np

import rbsc

SUITE = Path(__file__).parents[1] / "tests" / "stored" / "suite"


def suite_rows():
    with open(SUITE / "targets.csv") as file:
        return list(csv.DictReader(file))


def suite_program(case):
    return rbsc.parse((SUITE / f"{case}.rbs").read_text())


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def best_times(*functions, repeats=5):
    """The least time of each. They take turns, so that a busy moment favours none."""
    return np.min([[timed(function)[0] for function in functions] for _ in range(repeats)], axis=0)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*headings):
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_setting(*packages):
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {versions}")
