"""A program with a device, settings and inputs, all drawn from one seed."""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np
from qiskit.transpiler import InstructionProperties, Target

import rbsc
from rbsc.compiler.passes.context import OBJECTIVES
from rbsc.devices.catalog import fake_backends, resolve
from rbsc.ir.natives import NATIVES
from tests import oracle
from tests.search.programs import random_program

# Rows of inputs for each case: generic ones, their negatives, and special ones.
ROWS = 3
PULSES = ("sx", "x"), ("r",), ("rx",), ("sx", "x", "rx")


@dataclass(frozen=True)
class Case:
    """`device` is a fake backend's name, or the size of the random graph that `seed` gives."""

    seed: int
    program: rbsc.Program
    device: str | int
    settings: dict

    @property
    def target(self):
        return (
            self.device if isinstance(self.device, str) else random_target(self.device, self.seed)
        )

    @property
    def inputs(self):
        """Each depends on its own name alone, so that shrinking a program keeps the others."""
        return {
            name: random_input(need, np.random.default_rng([self.seed, *name.encode()]))
            for name, need in self.program.inputs.items()
        }

    def compile(self):
        return rbsc.compile(self.program, self.target, **self.settings)

    def __str__(self):
        device = self.device if isinstance(self.device, str) else f"a graph of {self.device} qubits"
        settings = ", ".join(f"{key}={value!r}" for key, value in self.settings.items())
        return f"# seed {self.seed}, on {device}, with {settings}\n{self.program}"


def draw_case(seed, family=None, fake_share=0.35):
    random = Random(seed)
    case = _placed(seed, random_program(random, family), random, fake_share)
    if random.random() < 0.1:
        case = _placed(seed, _a_stage(case, random), random, fake_share)
    return case


def _placed(seed, program, random, fake_share):
    device = program.qubits + random.choice((0, 1, 1, 1, 2, 3))
    if random.random() < fake_share:
        roomy = [name for name, size in working_qubits().items() if size >= program.qubits]
        device = random.choice(roomy)
    settings = {
        "preset": "paper" if random.random() < 0.2 else "default",
        "objective": random.choice(OBJECTIVES),
        # The least effort tries one placement; the others reach the search's variants.
        "effort": random.choices((0.01, 0.08, 0.3), (12, 7, 1))[0],
        "seed": random.randrange(100),
    }
    extra = Random(f"packing {seed}")
    if isinstance(device, str) and working_qubits()[device] > 3 * program.qubits + 3:
        settings |= extra.choice(
            ({}, {}, {"copies": 2}, {"copies": 2, "avoid": [extra.randrange(5)]})
        )
    return Case(seed, program, device, settings)


def _a_stage(case, random):
    """Stages are programs too, and hold the statements that only passes write, such as `let`."""
    try:
        stages = [oracle.compact(stage) for _, stage in case.compile().stages()]
    except Exception:
        # Judging the case itself will tell a refusal from a crash.
        return case.program
    small = [stage for stage in dict.fromkeys(stages) if len(stage.ops) <= 60]
    return rbsc.parse(str(replace(random.choice(small), notes=())))


@cache
def working_qubits():
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return {name: len(resolve(name).qubits) for name in fake_backends()}


def random_target(size, seed):
    """A connected graph, each coupler with its own gate, direction and error. Some are dead."""
    random = Random(f"target {seed}")
    names, reach = random.sample(range(size), size), random.choice((1, 2, 3, size))
    tree = [(names[i], names[random.randint(max(0, i - reach), i - 1)]) for i in range(1, size)]
    errors = {frozenset(edge): 0.05 * random.random() ** 3 for edge in tree}
    for _ in range(random.choice((0, 0, 1, 3, 2 * size)) if size > 2 else 0):
        errors.setdefault(frozenset(random.sample(names, 2)), random.choice((0.001, 0.02, 1.0)))
    # One device in four has gates that are no CZ, and then some couplers have two.
    is_other = Random(f"gates {seed}").random() < 0.25
    couplers = {name: {} for name in ("cx", "cz", "ecr", *NATIVES)[: None if is_other else 3]}
    for edge, error in errors.items():
        qubits = tuple(random.sample(sorted(edge), 2))
        for _ in range(1 + is_other):
            couplers[random.choice(list(couplers))][qubits] = InstructionProperties(error=error)
    pulses = random.choice(PULSES) if is_other else ("sx", "x")
    target = Target(num_qubits=size)
    for name in ("rz", *pulses, "measure"):
        target.add_instruction(oracle.STANDARD[name], {(qubit,): None for qubit in range(size)})
    for name, properties in couplers.items():
        if properties:
            target.add_instruction(oracle.STANDARD[name], properties)
    return target


def random_input(need, random):
    shape, kind = need
    rows = random.normal(size=(ROWS, *shape))
    if kind == "bits":
        return (rows > 0).astype(float)
    if kind == "orthogonal":
        rows = np.linalg.qr(rows).Q
        rows[1, 0] *= -1
        rows[2] = random.permutation(np.diag(random.choice([1.0, -1.0], shape[0])))[:, : shape[1]]
    elif kind == "direction":
        rows[1] = -rows[0]
        rows[2] = _special_direction(shape, random)
    else:
        rows[2] = random.integers(-4, 5, shape) * np.pi / random.choice([2, 4])
    return rows


def _special_direction(shape, random):
    """With zeros, with entries of equal size, and at the ends of the range of floats."""
    entries = (
        random.choice([-1.0, 1.0], shape) if random.random() < 0.5 else random.normal(size=shape)
    )
    is_kept = random.random(shape) < random.choice([0.0, 0.5, 1.0])
    is_kept.flat[random.integers(is_kept.size)] = True
    exponents = random.choice([-200, 0, 0, 200], shape if random.random() < 0.2 else 1)
    return entries * is_kept * 10.0**exponents
