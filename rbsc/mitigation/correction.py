"""What a correction is: hooks into the four steps from a run's shots to its values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.measurement.estimates import Estimate, Estimates, Stretch
from rbsc.measurement.events import Tally
from rbsc.measurement.response import Mitigated
from rbsc.simulation.ideal.inputs import Arrays

Estimator = Callable[[Sequence[Mitigated]], Estimate]


class Counting(NamedTuple):
    """How shots are counted, as `Events.tally` takes it. By default, each counts once."""

    postselects: bool = False
    assignment_errors: np.ndarray | None = None  # to be undone
    soft_weights: np.ndarray | None = None


class Measured(NamedTuple):
    """All that one circuit measured on one set of qubits: one copy of it, if it is packed."""

    number: int
    executable: Executable  # of that copy
    counting: Counting
    tally: Tally  # of the user's inputs that it ran
    training: Tally
    permutations: int  # that each of those inputs ran under
    spread: float  # the copies that share an input, whose errors are then averaged

    @property
    def stretch(self) -> Stretch:
        """Undoing assignment errors that post-selection does not catch widens the error bars."""
        errors = self.counting.assignment_errors
        events = self.executable.compiled[self.number].events
        return 1.0 if errors is None else events.stretch(errors)

    def raw_estimates(self, tally: Tally) -> Estimates:
        return self.executable.scheme.raw_estimates(tally, self.stretch)


@dataclass
class Context:
    """What the corrections of a run know of it. They never see the user's inputs."""

    executable: Executable
    corrections: frozenset[str]
    training: Arrays  # the inputs of the training circuits, if any ran
    shrinks: bool = True  # whether values that are mostly noise may be drawn towards their mean
    notes: list[str] = field(default_factory=list)  # for the result


class Correction:
    """A subclass names itself, and overrides the steps that it changes. Each run makes its own."""

    name: ClassVar[str]
    released_name: ClassVar[str | None] = None  # an earlier one, which run folders store
    default: ClassVar[Literal["always", "under noise", "never"]] = "never"
    needs_own_circuits: ClassVar[bool] = False  # then `decode` cannot apply it

    def __init__(self, run: Context) -> None:
        self.run = run

    def counting(
        self, rule: Counting, executable: Executable, circuit: int, errors: np.ndarray
    ) -> Counting:
        """1. How to count the shots of a job that met these assignment `errors`."""
        return rule

    def response(self, found: Mitigated, circuit: Measured) -> Mitigated:
        """2. What noise did to one circuit's raw estimates, which the estimator then undoes."""
        return found

    def estimator(self, usual: Estimator) -> Estimator:
        """3. How to get the values from all circuits."""
        return usual

    def values(self, found: Estimate) -> Estimate:
        """4. The values and their variances, with a row for each input."""
        return found
