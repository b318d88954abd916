"""What jobs gave, and how that becomes a result."""

import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbsc.executor.inputs import Arrays
from rbsc.readout.outcomes import Outcomes
from rbsc.readout.result import Result
from rbsc.running.decoding import Decoder
from rbsc.running.jobs import Job
from rbsc.targets.build import Build


class Counts(NamedTuple):
    """A job's outcomes. `source` has the circuit that it ran and the readout errors it met."""

    outcomes: Outcomes
    source: Build
    notes: tuple[str, ...] = ()


class Decoding(NamedTuple):
    """How a run is to be decoded."""

    build: Build
    shape: tuple[int, ...]
    corrections: frozenset[str]
    probes: Arrays

    def result(
        self, counted: Iterable[tuple[Job, Counts]], calibrating: Container[Job] | None = None
    ) -> Result:
        """If `calibrating` is given, only those jobs' calibration inputs are used."""
        decoder, rows = Decoder(*self), math.prod(self.shape)
        notes: dict[str, None] = {}
        for job, counts in counted:
            notes |= dict.fromkeys(counts.notes)
            for start, outcomes in _by_input(job, counts.outcomes):
                if start < rows or calibrating is None or job in calibrating:
                    decoder.add(job.circuit, start, outcomes, counts.source)
        result = decoder.result()
        return replace(result, notes=(*notes, *result.notes))

    def result_of_several_builds(self, jobs: list[Job], read: Callable[[Job], Counts]) -> Result:
        """Other qubits have other noise, so a row is calibrated only by the circuits it ran on."""
        ran = {job: read(job).source.parts[job.circuit] for job in jobs}
        parts = list(dict.fromkeys(ran.values()))
        uses = np.zeros((math.prod(self.shape), len(parts)), bool)
        for job, part in ran.items():
            uses[job.start : job.stop, parts.index(part)] = True
        mixes, mix_of_row = np.unique(uses, axis=0, return_inverse=True)
        results = [
            self.result(
                ((job, read(job)) for job in jobs),
                {job for job, part in ran.items() if mix[parts.index(part)]},
            )
            for mix in mixes
        ]
        values, stderr = results[0].values.copy(), results[0].stderr.copy()
        for mix, result in enumerate(results):
            rows = mix_of_row.reshape(self.shape) == mix
            values[rows], stderr[rows] = result.values[rows], result.stderr[rows]
        notes = dict.fromkeys(note for result in results for note in result.notes)
        return Result(values, stderr, results[0].kept, tuple(notes))


def _by_input(job: Job, outcomes: Outcomes) -> Iterator[tuple[int, Outcomes]]:
    """The copies of each input as one row: the job's own inputs, then those that it carries."""
    own = np.arange(job.start, job.stop).repeat(job.copies)
    row = np.array([*own, *job.probes])[outcomes.row]
    spans = [(job.start, job.stop)]
    if job.probes:
        spans.append((min(job.probes), max(job.probes) + 1))
    for start, stop in spans:
        inside = (start <= row) & (row < stop)
        packed, times = outcomes.packed[inside], outcomes.times[inside]
        yield start, Outcomes(stop - start, row[inside] - start, packed, times)
