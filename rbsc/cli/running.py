"""The commands that compute a program's values."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rbsc
from rbsc.cli.compiler import Compilation, InputSpecs, Source, inputs_from, is_model, program_from
from rbsc.cli.models import Samples, Sheet, Split
from rbsc.cli.options import (
    AsJson,
    Billing,
    Html,
    Noise,
    NoiseModel,
    Output,
    Remote,
    Verify,
    noise_from,
)
from rbsc.cli.output import check_output, check_page, show
from rbsc.errors import RbscError

Corrections = Annotated[
    str | None,
    Option(
        metavar="NAMES",
        help="Some of postselect, norm, readout, soft_postselect, permutation_twirling, "
        "acceptance_rescaling, regression, joined by commas; or none.",
    ),
]
Progress = Annotated[bool | None, Option(help="Show progress; by default, on a terminal.")]


@dataclass
class Running(Remote):
    """The options of every command that runs a program."""

    timeout: Annotated[float | None, Option(help="Seconds to wait for a --backend.")] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Simulate on this Dask scheduler's workers.")
    ] = None
    progress: Progress = None
    verify: Verify = True

    @contextmanager
    def keywords(self, noise: bool, noise_model: str | None) -> Iterator[dict[str, Any]]:
        """For `Compiled.run` and `sample`. A scheduler stays connected until the block ends."""
        with _cluster(self.scheduler) as workers:
            on = self.place(noise_from(noise, noise_model), self.timeout, workers)
            where = {"on": on, "folder": self.folder}
            yield where | {"progress": self.progress, "verify": self.verify}


def execute(
    source: Source, inputs: InputSpecs = None, output: Output = None, as_json: AsJson = False
) -> None:
    """Compute the exact values, with no device."""
    from rbsc.cli.arrays import deliver_values

    check_output(output, source, *inputs or ())
    program = program_from(source)
    values = rbsc.execute(program, inputs_from(inputs, program.inputs))
    deliver_values({"values": values}, values.ndim - len(program.readout.shape), output, as_json)


def plan(
    job: Compilation,
    data: Annotated[
        str | None,
        Argument(metavar="DATA", help="For a model: the samples, as for `rbsc predict`."),
    ] = None,
    precision: Annotated[
        float | None, Option(help="The standard error wanted of each value or probability.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Or the billed time to spend.")] = None,
    count: Annotated[int, Option(help="For a program: how many inputs are to be run.")] = 1,
    split: Split = None,
    sheet: Sheet = None,
    noise: Annotated[bool, Option(help="Allow for the device's noise.")] = True,
    noise_model: NoiseModel = None,
    *,
    billing: Billing,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Work out the shots and the bill for a precision, or the error that some seconds buy."""
    from rbsc.runtime.costs import Goal
    from rbsc.simulation.ideal.execute import check_batch_fits

    asked = Goal(precision, seconds).checked()._asdict() | {"overheads": billing.overheads}
    asked |= {"noise": noise_from(noise, noise_model, by_default=True), "progress": progress}
    if not is_model(job.source):
        if data is not None:
            raise RbscError(
                "a program is planned for random inputs; give their number with --count"
            )
        check_batch_fits(job.program, count)
        show(job.of_program().plan(inputs=count, **asked), as_json)
    elif data is None or count != 1:
        raise RbscError("a model is planned for its samples: name DATA, and give no --count")
    else:
        compiled = job.of_program_or_model()
        samples, _ = Samples(data, sheet=sheet, split=split).selected(compiled.model).samples()
        show(compiled.plan(samples, **asked), as_json)


def run(
    job: Compilation,
    inputs: InputSpecs = None,
    output: Output = None,
    html: Html = None,
    shots: Annotated[
        int, Option(help="The budget for one input, over all circuits that it needs.")
    ] = 4000,
    noise: Noise = False,
    noise_model: NoiseModel = None,
    corrections: Corrections = None,
    *,
    running: Running,
    as_json: AsJson = False,
) -> None:
    """Compile, sample and decode: on a simulator, or on a backend."""
    from rbsc.simulation.ideal.execute import check_batch_fits
    from rbsc.simulation.ideal.inputs import checked

    check_output(output, job.source, *inputs or ())
    check_page(html)
    given = inputs_from(inputs, job.program.inputs)
    check_batch_fits(job.program, checked(job.program.inputs, given).size)
    with running.keywords(noise, noise_model) as options:
        compiled = job.of_program(running.found_backend)
        names = _names(corrections)
        result = compiled.run(given, shots=shots, seed=job.seed, corrections=names, **options)
    _deliver(result, output, as_json)
    if html is not None:
        from rbsc.cli.pages import write_run

        write_run(html, job.source, compiled, given, result)


def sample(
    job: Compilation,
    inputs: InputSpecs = None,
    output: Output = None,
    shots: Annotated[int, Option(help="For each input. Under noise, fewer are kept.")] = 4000,
    noise: Noise = False,
    noise_model: NoiseModel = None,
    *,
    running: Running,
    as_json: AsJson = False,
) -> None:
    """Compile and run, and give the post-selected shots as subsets."""
    from rbsc.simulation.ideal.inputs import checked

    check_output(output, job.source, *inputs or ())
    checked(job.program.inputs, given := inputs_from(inputs, job.program.inputs))
    with running.keywords(noise, noise_model) as options:
        compiled = job.of_program(running.found_backend)
        samples = compiled.sample(given, shots=shots, seed=job.seed, **options)
    _deliver(samples, output, as_json)


def decode(
    folder: Annotated[Path, Argument(help="The --folder of a finished run.")],
    corrections: Corrections = None,
    output: Output = None,
    as_json: AsJson = False,
    samples: Annotated[bool, Option(help="Give the post-selected shots, as subsets.")] = False,
) -> None:
    """Decode a run's saved counts again, perhaps with other corrections."""
    check_output(output)
    if not samples:
        _deliver(rbsc.decode_run(folder, corrections=_names(corrections)), output, as_json)
    elif corrections is None:
        _deliver(rbsc.decode_samples(folder), output, as_json)
    else:
        raise RbscError("samples are only post-selected, so --samples takes no --corrections")


def _names(corrections: str | None) -> list[Any] | None:
    if corrections is None:
        return None
    return [name for name in corrections.lower().replace(",", " ").split() if name != "none"]


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise RbscError("--scheduler needs Dask: install rbsc with its dask extra") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise RbscError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _deliver(found: Any, output: Path | None, as_json: bool) -> None:
    """A run's `Result` or its samples, and then its notes."""
    import numpy as np

    from rbsc.cli.arrays import deliver_samples, deliver_values

    if isinstance(found, rbsc.Result):
        arrays = {"values": found.values, "stderr": found.stderr, "kept": found.kept}
        cut = {name: np.array(n) for name, n in vars(found.cut).items()} if found.cut else {}
        deliver_values(arrays, found.kept.ndim, output, as_json, cut)
        print(f"device time: {found.seconds:,.1f} s", file=sys.stderr)
    else:
        deliver_samples(found, output, as_json)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
