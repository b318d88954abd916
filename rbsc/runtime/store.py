"""A run folder: all that is needed to resume a run, or to decode it again. See docs/formats.md.

A folder serves one request: all that gives the run's counts their meaning. The request holds large
things, such as inputs and circuits, as digests.
"""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout
from qiskit import QuantumCircuit

from rbsc.compiler.executable import FORMAT as BUILD_FORMAT
from rbsc.compiler.executable import (
    Executable,
    bit_order_in,
    load_executable,
    save_executable,
    target_to_data,
    text_of,
)
from rbsc.devices.catalog import short_name
from rbsc.errors import RbscError
from rbsc.files.arrays import read_named, write_named
from rbsc.files.disk import PathLike, read_text, remove_drafts, write_text
from rbsc.files.documents import reading_document, write_document
from rbsc.measurement.events import Outcomes
from rbsc.runtime.jobs import Counts, Job
from rbsc.simulation.ideal.inputs import Arrays, Batch

FORMAT = ("run", 3)
_SENDING = ("sent job", 1)

Request = Mapping[str, Any]
# Version 1 of the run folder did not record these.
_SINCE_VERSION_2 = {"backend", "device's calibration", "hardware"}
# A folder without these ran with both off, unless a caller's sampler had them on.
_SUPPRESSION = {"twirling", "decoupling"}
# What tells delays, conditional blocks and annotated gates apart, besides their parameters.
_DETAILS = ("unit", "condition", "target", "base_op", "modifiers")


class Manifest(NamedTuple):
    """`request` is what was asked for; a folder resumes only the same request."""

    request: dict[str, Any]
    name: str
    seed: int
    shape: tuple[int, ...]
    corrections: tuple[str, ...]
    probes: int
    jobs: list[Job]


class Sending(NamedTuple):
    """How a job was last sent to a real device. Version 1 of the folder recorded none of it."""

    circuits: str | None = None  # the digest of its build
    instances: tuple[str, ...] = ()  # where the service may have put it
    readout_errors: tuple[Any, ...] = ()  # at that time: each bit's mean, or those of 0 and 1
    unreadable: tuple[str, ...] = ()  # ids under which it finished, but gave no counts


class RunFolder:
    """Every file is written whole or not at all, and `run.json` first."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.how_to_resume = "run the same command again to resume"
        self._first: Executable | None = None

    @property
    def sampler(self) -> str | None:
        """The engine's name, if a run has begun here."""
        return self._read_manifest().request.get("sampler") if self.has_begun else None

    @property
    def has_begun(self) -> bool:
        return all((self.path / name).exists() for name in ("run.json", "compiled.json"))

    def build_to_resume(self, executable: Executable) -> Executable:
        """`executable` as the run has tuned it, or as another rbsc compiled it."""
        if not self.has_begun:
            return executable
        # All counts in a folder have their bits in one order.
        with reading_document(self.path / "compiled.json", *BUILD_FORMAT) as content:
            executable = executable.with_bit_order(bit_order_in(content))
        circuits = self._read_manifest().request.get("circuits")
        if circuits in (None, digest_of_circuits(executable)):
            return executable
        stored = load_executable(self.path / "compiled.json")
        executable = executable.with_share(getattr(stored.scheme, "share", None))
        if digest_of_edits(executable) or circuits == digest_of_circuits(executable):
            return executable
        return stored if source_of(stored) == source_of(executable) else executable

    @contextmanager
    def claimed(self, manifest: Manifest) -> Iterator[Manifest]:
        """Lock the folder, and give the manifest to follow: the folder's own, if it has one."""
        with self._lock():
            remove_drafts(self.path)
            # A run on a real device has not begun until it has sent a job.
            has_begun = (self.path / "compiled.json").exists() and not manifest.request["hardware"]
            is_new = not (has_begun or self.has_jobs())
            if is_new:
                self._clear()
                write_document(self.path / "run.json", *FORMAT, manifest._asdict())
            found = self.manifest
            if key := difference(found.request, manifest.request):
                raise RbscError(
                    f"{self.path} was made for a run that differs in its {key}; use another folder"
                )
            if not is_new and not all(map(self.has_counts, found.jobs)):
                # An older rbsc must not take up a folder that this one has added to.
                write_document(self.path / "run.json", *FORMAT, found._asdict())
            try:
                yield found
            except RbscError:
                # A run that was refused at the start leaves the folder free for a mended one.
                if is_new and not self.has_jobs():
                    self._clear()
                raise

    def _lock(self) -> Any:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            visible = [entry.name for entry in self.path.iterdir() if entry.name[0] != "."]
            if visible and "run.json" not in visible:
                raise RbscError(f"{self.path} holds other files; a run needs a folder of its own")
            if visible:
                # Someone else's run.json is refused here, before anything can overwrite it.
                self._read_manifest()
            return FileLock(self.path / ".lock", timeout=0).acquire()
        except Timeout:
            raise RbscError(f"another process is running in {self.path}") from None
        except OSError as error:
            raise RbscError(f"cannot use {self.path} for a run: {error.strerror}") from None

    def _clear(self) -> None:
        for name in ("compiled.json", "calibration.npz", "inputs.npz", "run.json"):
            (self.path / name).unlink(missing_ok=True)

    @cached_property
    def manifest(self) -> Manifest:
        return self._read_manifest()

    def _read_manifest(self) -> Manifest:
        """Not cached, since a folder whose run has not begun may still get another."""
        with reading_document(self.path / "run.json", *FORMAT) as content:
            found = Manifest(*(content[field] for field in Manifest._fields))
            jobs = [Job(*job) for job in found.jobs]
            return found._replace(
                request=dict(found.request),
                shape=tuple(found.shape),
                jobs=[
                    job._replace(probes=tuple(job.probes), permutations=tuple(job.permutations))
                    for job in jobs
                ],
            )

    def write_fixed(self, executable: Executable, batch: Batch, probes: Arrays) -> None:
        """Write what is missing of the things that stay fixed for the whole run."""
        inputs = {
            name: array.reshape(batch.leading[name] + array.shape[1:])
            for name, array in batch.arrays.items()
        }
        for name, arrays in (("inputs.npz", inputs), ("calibration.npz", probes)):
            if not (self.path / name).exists():
                write_named(self.path / name, arrays)
        # On a real device the caller may have compiled again since the first jobs were sent.
        if self.manifest.request.get("circuits") != digest_of_circuits(executable):
            return
        path = self.path / "compiled.json"
        if path.exists():
            # The file holds no edits. The request has shown that the caller's are the same.
            self._first = self._loaded(path).with_circuits(executable.circuits)
        else:
            save_executable(executable, path)
            self._first = executable

    @cached_property
    def executables(self) -> list[Executable]:
        """The run's first build, then any that took over when a part of the device died."""
        first = self._first or self._loaded(self.path / "compiled.json")
        return [first, *map(self._loaded, sorted(self.path.glob("compiled-*.json")))]

    def _loaded(self, path: Path) -> Executable:
        executable, asked = load_executable(path), self.manifest.request
        digests = {"program": digest_of_program(executable)}
        if path.name == "compiled.json":
            digests["circuits"] = digest_of_circuits(executable)
        if any(asked.get(key, value) != value for key, value in digests.items()):
            raise RbscError(f"{path} does not hold the circuits that this run was made with")
        return executable

    def executable_of(self, job: Job, circuits: str | None) -> Executable:
        """The build whose circuits have this digest; without one, the first."""
        for executable in self.executables:
            if circuits in (None, digest_of_circuits(executable)):
                return executable
        raise RbscError(f"{self.path} no longer holds the circuits that job {job.number} ran")

    def keep(self, executable: Executable) -> None:
        """Add a build, unless the folder has its circuits already."""
        circuits = digest_of_circuits(executable)
        if circuits not in map(digest_of_circuits, self.executables):
            save_executable(executable, self.path / f"compiled-{circuits[:8]}.json")
            self.executables.append(executable)

    @cached_property
    def probes(self) -> Arrays:
        return read_named(self.path / "calibration.npz")

    def has_jobs(self) -> bool:
        """Whether any job has been sent or counted."""
        return any(self.path.glob("job-*"))

    def job_id(self, job: Job) -> str | None:
        """None if the job was never sent; empty if it may have been, but no id came back."""
        path = self.file(job, "id")
        return read_text(path).strip() if path.exists() else None

    def record(self, job: Job, job_id: str) -> None:
        write_text(self.file(job, "id"), job_id)

    def sending(self, job: Job) -> Sending:
        if not self.file(job, "json").exists():
            return Sending()
        with reading_document(self.file(job, "json"), *_SENDING) as content:
            return Sending(content["circuits"], *(tuple(content[f]) for f in Sending._fields[1:]))

    def record_sending(self, job: Job, sending: Sending) -> None:
        write_document(self.file(job, "json"), *_SENDING, sending._asdict())

    def has_counts(self, job: Job) -> bool:
        return self.file(job, "npz").exists()

    def store(self, job: Job, counts: Counts) -> None:
        outcomes, source, notes = counts
        arrays = {
            "row": outcomes.row,
            "outcome": outcomes.packed,
            "count": outcomes.times,
            "readout_errors": source.readout_errors(job.circuit),
            "circuits": np.array(digest_of_circuits(source)),
            "stamp": np.array(self._stamp(job)),
            "notes": np.array(notes, str),
        }
        write_named(self.file(job, "npz"), arrays)

    def counts(self, job: Job) -> Counts:
        arrays = read_named(self.file(job, "npz"))
        if not self._holds_counts(job, arrays):
            raise RbscError(f"{self.file(job, 'npz')} does not hold the counts of its job")
        outcomes = Outcomes(job.rows, arrays["row"], arrays["outcome"], arrays["count"])
        if "stamp" not in arrays:
            return Counts(outcomes, self.executable_of(job, None))
        source = self.executable_of(job, str(arrays["circuits"]))
        source = source.with_readout_errors(job.circuit, arrays["readout_errors"])
        return Counts(outcomes, source, tuple(arrays["notes"].tolist()))

    def _holds_counts(self, job: Job, arrays: Arrays) -> bool:
        added = arrays.keys() ^ {"row", "outcome", "count"}
        if added not in (set(), {"readout_errors", "circuits", "stamp", "notes"}):
            return False
        if added and str(arrays["stamp"]) != self._stamp(job):
            return False
        try:
            shots = np.bincount(arrays["row"], arrays["count"])
        except (TypeError, ValueError):
            return False
        # Twirling gives more shots than were asked for.
        return len(shots) == job.rows and shots.min() >= job.shots

    def _stamp(self, job: Job) -> str:
        """Ties counts to their run, their job and the calibration inputs."""
        probes = (array for _, array in sorted(self.probes.items()))
        return digest(self.manifest.name, str(job.number), *probes)

    def file(self, job: Job, suffix: str) -> Path:
        return self.path / f"job-{job.number:05}.{suffix}"


@contextmanager
def temporary_folder() -> Iterator[RunFolder]:
    """For paid jobs that were given no folder. It stays only if the run breaks off with some."""
    folder = RunFolder(tempfile.mkdtemp(prefix="rbsc-run-"))
    folder.how_to_resume = f"call run again with folder={str(folder.path)!r} to resume"
    try:
        yield folder
    except BaseException as error:
        if not folder.has_jobs():
            shutil.rmtree(folder.path, ignore_errors=True)
        elif folder.how_to_resume not in str(error):
            error.add_note(folder.how_to_resume)
        raise
    shutil.rmtree(folder.path, ignore_errors=True)


def identity(executable: Executable, batch: Batch, seed: int | None) -> dict[str, Any]:
    """The part of a request that says what is run. Errors quote its keys."""
    return {
        "program": digest_of_program(executable),
        "inputs": _digest_of_inputs(batch),
        "device": executable.device.name,
        "compiler settings": executable.settings,
        "circuits": digest_of_circuits(executable),
        "edits to the circuits": digest_of_edits(executable),
        "device's calibration": _digest_of_device(executable),
        # A call without a seed resumes a run with any.
        **({} if seed is None else {"seed": seed}),
    }


def source_of(executable: Executable) -> tuple[object, ...]:
    """All that was given to the compiler."""
    return digest_of_program(executable), _digest_of_device(executable), executable.settings


def difference(stored: Request, request: Request) -> str | None:
    """The first thing that keeps `request` from resuming the `stored` one."""
    ignored = _SINCE_VERSION_2 - stored.keys()
    if str(stored.get("sampler")).startswith("sampler "):
        ignored |= _SUPPRESSION - stored.keys()
    if request["hardware"]:
        ignored |= _may_differ_on_hardware(stored, request)
    differing = (key for key, value in request.items() if stored.get(key) != value)
    return next((key for key in differing if key not in ignored), None)


def _may_differ_on_hardware(stored: Request, request: Request) -> set[str]:
    """What may differ when a run on a real device resumes.

    The program may have been compiled for a newer calibration, since each job names its build.
    """
    free = {"circuits", "device's calibration"}
    if request["device"] == short_name(request["backend"]):
        free.add("device")
    # Version 1 knew a sampler on a real device only by its class, and not always as noisy.
    if "backend" not in stored and stored.get("sampler") == request["sampler"]:
        free.add("calibration")
    # `backend=` and `sampler=` resume each other's runs on one device.
    if stored.get("backend") or stored.get("sampler") == f"backend {request['backend']}":
        free.add("sampler")
    return free


def digest(*pieces: str | np.ndarray) -> str:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(
            piece.encode() if isinstance(piece, str) else np.ascontiguousarray(piece, "<f8").data
        )
        found.update(b"\0")
    return found.hexdigest()


def _digest_of_inputs(batch: Batch) -> str:
    pieces: list[str | np.ndarray] = []
    for name, array in sorted(batch.arrays.items()):
        pieces += f"{name} {batch.leading[name]} {array.shape}", array
    return digest(*pieces)


def digest_of_program(executable: Executable) -> str:
    return digest(text_of(executable.program))


def digest_of_circuits(executable: Executable) -> str:
    """As they were compiled, whatever has been done to them since."""
    return digest(*(compiled.text for compiled in executable.compiled))


def _digest_of_device(executable: Executable) -> str:
    return digest(json.dumps(target_to_data(executable.device.target)))


def digest_of_edits(executable: Executable) -> str | None:
    """None if the circuits are still as they were compiled."""
    now, emitted = list(map(_text, executable.circuits)), list(map(_text, executable.emitted))
    return None if now == emitted else digest(digest_of_circuits(executable), *now)


def _lines(circuit: QuantumCircuit) -> Iterator[str]:
    """All that can change the counts. Names and metadata cannot."""
    index = {bit: n for bits in (circuit.qubits, circuit.clbits) for n, bit in enumerate(bits)}
    for register in circuit.cregs:
        yield f"{register.name} {[index[bit] for bit in register]}"
    for step in circuit.data:
        bits = [index[bit] for bit in (*step.qubits, *step.clbits)]
        # A noise model may single out a gate by its label.
        yield f"{step.name} {step.label} {bits}"
        if step.is_standard_gate():
            yield from map(str, step.params)
            continue
        # A unitary's matrix says all, and its definition would have to be synthesised.
        details = _DETAILS if step.name == "unitary" else (*_DETAILS, "definition")
        yield from map(_text, getattr(step.operation, "params", ()))
        yield from (_text(getattr(step.operation, name, None)) for name in details)


def _text(value: Any) -> str:
    if isinstance(value, QuantumCircuit):
        return digest(*_lines(value))
    return str(value.tolist() if isinstance(value, np.ndarray) else value)
