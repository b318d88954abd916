"""Judging a case against the oracle, and finding where it went wrong."""

import signal
import traceback
from contextlib import contextmanager
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

import rbsc
from rbsc.devices.catalog import faults_on
from rbsc.devices.circuits import uses
from rbsc.hybrid.cutting.cut import cut_of, exactly
from rbsc.hybrid.cutting.rotations import CannotCut
from rbsc.ir.ops import Clifford, Load
from rbsc.ir.recipes import Folded
from rbsc.measurement.events import Outcomes
from rbsc.mitigation.catalog import chosen_corrections
from rbsc.mitigation.permutation_twirling import permuted_angles
from rbsc.runtime.estimate import estimate
from rbsc.runtime.jobs import Counts, Job
from rbsc.runtime.tuning import with_share
from rbsc.simulation.ideal.derive import derive
from rbsc.simulation.ideal.inputs import checked
from tests import oracle
from tests.search.cases import ROWS

# Estimators that take a root turn a rounding error of 10⁻¹⁴ in a probability into this.
TOLERANCE = 1e-6
ENDLESS_SHOTS = 1e30
# Processor seconds, where a case takes about 0.03 and the first waits for Numba.
PATIENCE = 30
ENDLESS = "an endless loop"
# The share of the programs that can be cut whose pieces are compiled.
COMPILED_CUTS = 0.25


class Fault(NamedTuple):
    """`where` is the pass, or the other part of rbsc, that first went wrong."""

    where: str
    what: str


class Refused(Exception):
    """The compiler turned the case down with an `RbscError`."""


def find_fault(case):
    """None if all is right."""
    try:
        with _time_limit():
            return _wrong_cut(case) or _wrong_result(case)
    except Refused:
        raise
    except TimeoutError:
        return Fault(ENDLESS, f"no result after {PATIENCE} s")
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return Fault(f"{frame.name} in {Path(frame.filename).name}", repr(error))


@contextmanager
def _time_limit():
    def give_up(*_):
        raise TimeoutError

    # Windows has no timers.
    if not hasattr(signal, "setitimer"):
        yield
        return
    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def rows_of(program, inputs):
    """The arrays of each row, with those that `let` statements derive.

    Derived angles are part of a stage, like its gates: wrong ones show as a wrong value.
    """
    arrays = derive(program.lets, {name: inputs[name] for name in program.inputs})
    return [{name: a[row % len(a)] for name, a in arrays.items()} for row in range(ROWS)]


def values_of(program, inputs):
    return np.array([oracle.value(program, row) for row in rows_of(program, inputs)])


def _gap(found, expected):
    return np.nan_to_num(np.abs(found - expected), nan=np.inf).max()


def _wrong_result(case):
    program, inputs = case.program, case.inputs
    expected = values_of(program, inputs)
    if rbsc.parse(str(program)) != program:
        return Fault("the text form", "the program does not parse back")
    if (gap := _gap(rbsc.execute(program, inputs), expected)) > TOLERANCE:
        return Fault("the executor", f"a value is off by {gap:.2g}")
    try:
        compiled = case.compile()
    except rbsc.RbscError as error:
        raise Refused(error) from None
    for circuit in compiled.circuits:
        for fault in faults_on(compiled._executable.device, circuit):
            return Fault("lower", fault)
    # The oracle takes one copy, as it lies in the packed circuits: the last, which has moved most.
    compiled = rbsc.Compiled(compiled._executable.as_edited()[-1])
    if any(
        set(case.settings.get("avoid", ())) & {*qubits}
        for c in compiled.circuits
        for _, qubits in uses(c)
    ):
        return Fault("place", "an avoided qubit is used")
    loaded = [*(op for op in program.ops if isinstance(op, Load | Clifford)), program.readout]
    for name in {name for statement in loaded for name, _ in statement.needs()}:
        if name in program.inputs and (where := first_pass_to_mix(compiled, name)):
            return Fault(where, f"{name} is multiplied into another input")
    result = decoded_exactly(compiled, inputs)
    if result is None or result.kept.min() < 1 - TOLERANCE:
        return Fault(first_wrong_pass(compiled, inputs), "good shots are discarded")
    values = result.values
    if compiled._executable.scheme.name == "pairs":
        values = _with_signs_that_pairs_cannot_see(values, expected, compiled._executable.scheme)
    if (gap := _gap(values, expected)) > TOLERANCE:
        return Fault(first_wrong_pass(compiled, inputs), f"a value is off by {gap:.2g}")
    if compiled._executable.dense_layer:
        shuffled = decoded_exactly(compiled, inputs, shuffle=len(str(program)))
        if shuffled is None or _gap(shuffled.values, expected) > TOLERANCE:
            return Fault("a shuffle, or another share of the reference", "a value is off")
    return None


def _wrong_cut(case):
    """The rounds are always tried, and for some seeds the circuits of their pieces too."""
    program, inputs, random = case.program, case.inputs, Random(f"cut {case.seed}")
    try:
        cut = cut_of(program, width := random.choice((2, 2, 3, 4)))
    except CannotCut:
        return None
    expected = values_of(program, inputs).reshape(ROWS, -1)
    found = cut.values(cut.amplitudes(checked(program.inputs, inputs), exactly)).values
    if (gap := _gap(found, expected)) > TOLERANCE:
        return Fault("cutting", f"with pieces of {width} slots, a value is off by {gap:.2g}")
    if random.random() > COMPILED_CUTS or len(program.active) <= width:
        return None
    try:
        compiled = rbsc.compile(program, case.target, max_qubits=width, **case.settings)
    except rbsc.RbscError as error:
        raise Refused(error) from None
    copies = case.settings.get("copies", 1)
    for circuit in compiled.circuits:
        if len({qubit for _, qubits in uses(circuit) for qubit in qubits}) > width * copies:
            return Fault("cutting", f"a piece has more than {width} qubits")
    if not (verdict := compiled.verify(inputs)).error <= TOLERANCE:
        return Fault("the pieces' circuits", f"with max_qubits={width}: {verdict}")
    return None


def decoded_exactly(compiled, inputs, shuffle=None):
    """With the default corrections, from the exact chances of the Qiskit circuits' outcomes.

    A `shuffle` comes with another share of the reference, as in a run.
    """
    executable, pubs, permutations = compiled._executable, compiled.bind(inputs), ()
    if shuffle is not None:
        executable, permutations = with_share(executable, 0.3), (shuffle,)
        batch = checked(executable.program.inputs, inputs)
        angles = permuted_angles(
            executable, batch, np.arange(ROWS) % batch.size, np.full(ROWS, shuffle)
        )
        pubs = [(executable.circuits[0], angles)]
    jobs = []
    for number, (circuit, angles) in enumerate(pubs):
        counts = []
        for values in np.broadcast_to(angles, (ROWS, circuit.num_parameters)):
            chances = oracle.outcome_chances(circuit.assign_parameters(values))
            counts.append({int(i): chances[i] * ENDLESS_SHOTS for i in np.flatnonzero(chances)})
        outcomes = Outcomes.of_counts(counts, circuit.num_clbits)
        job = Job(number, number, 0, ROWS, 1, permutations=permutations)
        jobs.append((job, Counts(outcomes, np.zeros(circuit.num_clbits))))
    corrections = chosen_corrections(executable.scheme, None, False)
    try:
        return estimate([executable], (ROWS,), corrections, {}, jobs)
    except rbsc.RbscError:
        return None


def _with_signs_that_pairs_cannot_see(values, expected, scheme):
    """Its chain of signs starts at the reference or the last qubit, and breaks at a zero."""
    if not scheme.reference:
        values = values * np.where(expected[:, -1:] < 0, -1, 1)
    is_cut_off = np.logical_or.accumulate(np.abs(expected[:, ::-1]) < 1e-4, axis=1)[:, ::-1]
    return np.where(is_cut_off, np.copysign(values, expected), values)


def first_pass_to_mix(compiled, data):
    """The first that derives an array from the input `data` and another. None if there is none."""
    for name, stage in compiled.stages():
        sources = {each: {each} for each in stage.inputs}
        # Folding only brings each angle, as it stands, into a gate's range.
        for let in (let for let in stage.lets if not isinstance(let.recipe, Folded)):
            sources[let.name] = set().union(*(sources[each] for each, _ in let.recipe.needs()))
        if any(names > {data} for names in sources.values()):
            return name
    return None


def first_wrong_pass(compiled, inputs):
    """The first pass that changes the value, or after which an `expect` drops good shots."""
    for number in range(len(compiled.circuits)):
        (_, before), *stages = compiled.stages(number)
        expected, has_own_expects = values_of(before, inputs), False
        for name, stage in stages:
            has_own_expects |= name == "weights"
            found = values_of(stage, inputs)
            # Tomography is meant to change the value: into what a device can count.
            expected = found if name == "tomography" else expected
            if _gap(found.reshape(expected.shape), expected) > TOLERANCE:
                return name
            lost = (oracle.discarded(stage, row) for row in rows_of(stage, inputs))
            if has_own_expects and stage.readout.is_counted and max(lost) > TOLERANCE:
                return name
    return "tomography, or the circuits' emission or decoding"
