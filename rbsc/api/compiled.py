"""A compiled program: bind inputs to it, run it, decode what comes back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from rbsc.api.report import Report, report
from rbsc.compiler.executable import Executable
from rbsc.compiler.pipeline import Stage
from rbsc.compiler.saving import executable_to_data, save_executable
from rbsc.compiler.verification import Verification, verify, verify_before_use
from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.files.display import ProgressOption
from rbsc.ir.program import Program
from rbsc.limits import positive_number, whole_number
from rbsc.measurement.result import CutSize, Result
from rbsc.measurement.samples import Samples
from rbsc.runtime.backends.base import Place
from rbsc.runtime.backends.suppression import Decoupling, Twirling
from rbsc.runtime.billing import Overheads
from rbsc.runtime.costs import Forecasting, Goal, Plan, plan, random_batch
from rbsc.runtime.estimate import decode
from rbsc.runtime.execute import run
from rbsc.runtime.options import RunOptions, place_from
from rbsc.runtime.pilots import Draw, Forecaster
from rbsc.runtime.plan import plan_for_rows
from rbsc.runtime.sampling import sample, samples_of
from rbsc.simulation.ideal.derive import valid_inputs
from rbsc.simulation.ideal.inputs import Batch, Inputs, checked
from rbsc.simulation.noisy.noise import Noise, NoiseOption, noise_of


class Compiled:
    """A program's circuits for one device, with all that it takes to run and to read them.

    It is compiled once, and serves any inputs. One that `max_qubits` has cut runs in rounds, each
    of which loads what the last has measured. So it has no `bind`, `decode` or `sample`, and its
    `circuits` are those of its pieces.

    Args:
        build: The compiler's executable. Get a `Compiled` from `rbsc.compile` or `rbsc.load`.

    Example:
        >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
        >>> compiled = rbsc.compile(program, "manila")
        >>> compiled.program is program, len(compiled.circuits)
        (True, 1)
    """

    def __init__(self, build: Executable) -> None:
        self._executable = build

    @property
    def program(self) -> Program:
        """The program that was compiled."""
        return self._executable.program

    @property
    def circuits(self) -> list[QuantumCircuit]:
        """Parametrised and native to the device. `bind`, `verify` and `run` use this very list.

        Bit j measures entry j of the readout. Any ancilla follows, and then the qubits that are
        measured only for post-selection. A packed circuit has those bits for each copy in turn.
        """
        return self._executable.circuits

    @circuits.setter
    def circuits(self, circuits: Iterable[QuantumCircuit]) -> None:
        self._executable = replace(self._executable, circuits=list(circuits))

    def stages(self, circuit: int = 0) -> tuple[Stage, ...]:
        """The name of each pass that led to a circuit, and the program as that pass left it.

        Args:
            circuit: The circuit's index in `circuits`.

        Raises:
            RbscError: If there is no such circuit.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").stages()[0]
            Stage(name='source', program=<Program: 2 qubits, 1 operations, read amplitudes 0:2>)
        """
        compiled = [circuit for each in self._executables for circuit in each.compiled]
        if whole_number("circuit", circuit) >= len(compiled):
            raise RbscError(f"there is no circuit {circuit}: the program has {len(self.circuits)}")
        return compiled[circuit].stages

    def report(self) -> Report:
        """What each circuit costs on the device, and what each pass did.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2", method="pairs")
            >>> report = rbsc.compile(program, "manila").report()
            >>> report.readout, len(report.circuits)
            ('pairs', 3)
        """
        return report(self._executable)

    def verify(
        self, inputs: Inputs | None = None, *, tolerance: float = 1e-7, seed: int = 0
    ) -> Verification:
        """Simulate the Qiskit circuits exactly, and compare their values with the program's.

        Args:
            inputs: As for `run`. By default, two random ones.
            tolerance: The largest error that passes.
            seed: For the random inputs.

        Raises:
            RbscError: If an input is wrong, or the state is too entangled to simulate. Wrong
                circuits raise nothing: they give a `Verification` that is false.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").verify({"x": [3, 4]}).ok
            True
        """
        if inputs is None:
            random = np.random.default_rng(whole_number("seed", seed))
            inputs = valid_inputs(self.program, 2, random)
        return self._verified(inputs, positive_number("tolerance", tolerance))

    def bind(self, inputs: Inputs | None = None) -> list[tuple[QuantumCircuit, np.ndarray]]:
        """A SamplerV2 pub for each circuit, to run by yourself and then `decode`.

        Args:
            inputs: As for `run`.

        Returns:
            Each circuit with its angles, whose axes are the batch's and then `circuit.parameters`.
            In a packed circuit every copy runs the same input, so a shot gives a sample on each.

        Raises:
            RbscError: If an input is missing, unknown, misshapen or not finite.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> [(circuit, angles)] = rbsc.compile(program, "manila").bind({"x": np.ones((5, 2))})
            >>> angles.shape == (5, circuit.num_parameters)
            True
        """
        batch = checked(self.program.inputs, inputs)
        return [
            (
                circuit,
                self._executable.angles(i, batch).reshape(*batch.shape, circuit.num_parameters),
            )
            for i, circuit in enumerate(self.circuits)
        ]

    def decode(self, result: Any, *, corrections: Iterable[str] | None = None) -> Result:
        """The values in a sampler's result, as a `Result` with the axes of the bound batch.

        Args:
            result: The `job.result()` of a SamplerV2, for the pubs that `bind` gave.
            corrections: As for `run`, but not "regression" or "permutation_twirling". By default
                "postselect" and "norm", which need only the counts. "readout" undoes the device's
                errors of a 0 and of a 1; or their mean, if the result shows Aer or twirled
                measurements; or those that a `NoisySampler` simulated.

        Raises:
            RbscError: If the result is not of these circuits, or an input has no shot left.

        Example:
            >>> from qiskit.primitives import StatevectorSampler
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> compiled = rbsc.compile(program, "manila")
            >>> job = StatevectorSampler(seed=0).run(compiled.bind({"x": [3, 4]}), shots=4000)
            >>> compiled.decode(job.result()).values.round(1)
            array([0.6, 0.8])
        """
        return decode(self._executable, result, corrections)

    def decode_samples(self, result: Any) -> Samples:
        """The shots in a sampler's result that pass post-selection, as `sample` gives them.

        Args:
            result: The `job.result()` of a SamplerV2, for the pubs that `bind` gave.

        Raises:
            RbscError: If the result is not of these circuits, or the readout gives no samples.

        Example:
            >>> from qiskit.primitives import StatevectorSampler
            >>> compiled = rbsc.compile(rbsc.Builder(2).x(1).read_probabilities("0:2"), "manila")
            >>> job = StatevectorSampler().run(compiled.bind(), shots=2)
            >>> compiled.decode_samples(job.result()).subsets
            [(1,), (1,)]
        """
        return samples_of(self._executable, result)

    def plan(
        self,
        precision: float | None = None,
        *,
        seconds: float | None = None,
        inputs: int = 1,
        noise: NoiseOption = True,
        overheads: Overheads | None = None,
        progress: ProgressOption = None,
    ) -> Plan:
        """The shots and the bill for a standard error, or the error that some seconds buy.

        Under noise it simulates runs of random inputs and weights, which takes seconds, and up to
        a few minutes for a circuit that keeps few of its shots.

        Args:
            precision: The RMS standard error wanted of the values.
            seconds: In place of `precision`: the billed time to spend, on all inputs together.
            inputs: How many inputs are to be run.
            noise: The noise to allow for, as in `run`. With any, training is allowed for too.
            overheads: What the device bills besides the circuits, as the run's `on` will have it.
            progress: As in `run`. A callback gets it in per cent.

        Raises:
            RbscError: If not exactly one goal is given, if the precision takes more shots than are
                allowed, or if the seconds pay for no run at all.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> compiled = rbsc.compile(program, "manila")
            >>> compiled.plan(0.02, inputs=10).jobs, round(compiled.plan(seconds=30).seconds)
            (1, 30)
        """
        goal, rows = Goal(precision, seconds).checked(), whole_number("inputs", inputs, 1)
        draw = partial(random_batch, self.program)
        forecaster = self._forecaster(rows, draw, noise_of(noise), overheads)
        return plan(forecaster, self.program, goal, progress)

    def run(
        self,
        inputs: Inputs | None = None,
        *,
        on: Place | None = None,
        shots: int = 4000,
        noise: NoiseOption = False,
        seed: int | None = None,
        corrections: Iterable[str] | None = None,
        sampler: Any = None,
        backend: Any = None,
        hardware: bool = False,
        timeout: float | None = None,
        executor: Any = None,
        folder: PathLike | None = None,
        progress: ProgressOption = None,
        verify: bool | None = None,
        twirling: Twirling = None,
        decoupling: Decoupling = None,
    ) -> Result:
        """Bind the inputs, sample the circuits, and estimate the values.

        Args:
            inputs: Arrays by name; their leading axes broadcast.
            on: Where to run: a `Simulator`, a `Sampler` or an `IBMRuntime`. By default, a simulator
                without noise.
            shots: The budget for one input, over all its circuits or pieces, and its share of
                training circuits.
            seed: The same seed gives the same simulated result.
            corrections: Some of "postselect", "norm", "readout", "soft_postselect", "regression",
                "permutation_twirling" and "acceptance_rescaling". By default the first two, and
                under noise all but the last.
            folder: Where to keep job ids and counts. The same call then resumes the run.
            progress: Whether to show it (by default, on a terminal), or a callback(done, total).
            verify: Whether to check the circuits first, if that takes seconds at most. A warning
                says if it would take longer. By default, only those of a paid run are checked.
            noise, sampler, backend, hardware, timeout, executor, twirling, decoupling: A shorthand
                for `on`. A `sampler` makes a `Sampler`, a `backend` an `IBMRuntime`, and neither a
                `Simulator`, whose workers are the `executor`. The others are passed on by name.

        Returns:
            A `Result`, whose values have the axes of the batch and then those of the readout.

        Raises:
            RbscError: If an input or an option is wrong, if the folder is another run's, if the
                circuits fail their check, if they are too large to simulate, if jobs fail or time
                out, or if no shot is left.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").run({"x": [3, 4]}, seed=0).values.round(1)
            array([0.6, 0.8])
        """
        on = place_from(
            on, noise, sampler, backend, hardware, timeout, executor, twirling, decoupling
        )
        options = RunOptions(on, shots, seed, corrections, folder, progress, verify)
        return self._run(checked(self.program.inputs, inputs), options)

    def sample(
        self,
        inputs: Inputs | None = None,
        *,
        on: Place | None = None,
        shots: int = 4000,
        noise: NoiseOption = False,
        seed: int | None = None,
        sampler: Any = None,
        backend: Any = None,
        hardware: bool = False,
        timeout: float | None = None,
        executor: Any = None,
        folder: PathLike | None = None,
        progress: ProgressOption = None,
        verify: bool | None = None,
        twirling: Twirling = None,
        decoupling: Decoupling = None,
    ) -> Samples:
        """Run the circuit, and give the shots that pass post-selection, as subsets of its register.

        With `read patterns` those are the subsets of its weight, and with `read probabilities`
        those of any. No array of all subsets is made, and nothing is corrected.

        Args:
            inputs: Arrays by name; their leading axes broadcast.
            shots: For each input. Under noise, fewer are kept.
            on, seed, folder, progress, verify: As for `run`.
            noise, sampler, backend, hardware, timeout, executor, twirling, decoupling: Likewise.

        Raises:
            RbscError: If the program has another readout; and as `run` does, except that an input
                with no shot left has an empty list.

        Example:
            >>> program = rbsc.Builder(3).load_subspace("A", "0:3", 2).read_patterns("0:3", 2)
            >>> columns = [[1, 0], [0, 0.6], [0, 0.8]]
            >>> samples = rbsc.compile(program, "manila").sample({"A": columns})
            >>> sorted(set(samples.subsets))
            [(0, 1), (0, 2)]
        """
        on = place_from(
            on, noise, sampler, backend, hardware, timeout, executor, twirling, decoupling
        )
        options = RunOptions(on, shots, seed, ["postselect"], folder, progress, verify)
        return sample(self._executable, checked(self.program.inputs, inputs), options)

    def save(self, path: PathLike) -> None:
        """Write a JSON file that `rbsc.load` reads back without compiling.

        Args:
            path: Where to write. Edits to `circuits` are not saved.

        Raises:
            RbscError: If the file cannot be written.

        Example:
            >>> program = rbsc.Builder(2).load("x", "0:2").read_amplitudes("0:2")
            >>> rbsc.compile(program, "manila").save("pair.json")
        """
        save_executable(self._executable, path)

    # What a cut program does in its own way.

    @property
    def _cut_size(self) -> CutSize | None:
        return None

    @property
    def _executables(self) -> Sequence[Executable]:
        return [self._executable]

    def _run(self, batch: Batch, options: RunOptions) -> Result:
        return run(self._executable, batch, options)

    def _bill(self, rows: int, options: RunOptions) -> float:
        return plan_for_rows(self._executable, rows, options).usage.seconds

    def _forecaster(
        self, rows: int, draw: Draw, noise: Noise | None, overheads: Overheads | None
    ) -> Forecasting:
        return Forecaster(self._executable, rows, draw, noise, overheads)

    def _verified(self, inputs: Inputs, tolerance: float) -> Verification:
        return verify(self._executable, inputs, tolerance)

    def _verify_before_use(self, batch: Batch | None) -> None:
        verify_before_use(self._executable, batch)

    def _to_data(self) -> dict[str, Any]:
        return executable_to_data(self._executable)

    def _repr_html_(self) -> str:
        return self.program._repr_html_() + self.report()._repr_html_()

    def __repr__(self) -> str:
        return f"<Compiled for {self._executables[0].device.name}: {self.program!r}>"
