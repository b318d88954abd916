"""Paths and small helpers that many tests use."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rbsc
from rbsc.compiler.passes.context import Context
from rbsc.devices.catalog import resolve
from rbsc.runtime.billing import Prices
from rbsc.simulation.ideal.inputs import random_inputs

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "stored"
SUITE = DATA / "suite"
# Those of a Heron: for a job, a parameter set and a shot.
PRICES = Prices(2.0, 4e-3, 256e-6)


def program(text):
    """A program from lines separated by bars."""
    return rbsc.parse(text.replace("|", "\n"))


def suite_program(case):
    return rbsc.parse((SUITE / f"{case}.rbs").read_text())


@cache
def compiled(text, device="guadalupe", **settings):
    """Shared between tests, which must not change it."""
    return rbsc.compile(program(text), device, **{"effort": 0.3} | settings)


def context(device, **settings):
    return Context(resolve(device), **settings)


def inputs_for(source, rows=3, seed=0):
    return random_inputs(source.inputs, rows, np.random.default_rng(seed))


def two_qubit_gates(result):
    return result.report().to_dict()["two_qubit_gates"]


def rms(a, b):
    return float(np.sqrt(np.mean(np.square(a - b))))


def assert_honest(scores):
    """Errors over their standard errors: the bars are neither too short nor too long."""
    assert 0.90 <= np.mean(np.abs(scores) <= 1.96) <= 0.995
    assert 0.75 < rms(scores, 0) < 1.2


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not in a shared/data folder beside the project")
    return path
