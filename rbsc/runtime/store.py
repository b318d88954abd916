"""Where a run's counts are kept: in memory, or in a folder as docs/formats.md describes it."""

import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from filelock import FileLock, Timeout

from rbsc.compiler.executable import Executable
from rbsc.compiler.saving import load_executable, save_executable
from rbsc.devices.digests import digest
from rbsc.errors import RbscError
from rbsc.files.arrays import read_named, write_named
from rbsc.files.disk import PathLike, read_text, remove_drafts, write_text
from rbsc.files.documents import reading_document, write_document
from rbsc.measurement.events import Outcomes
from rbsc.runtime.billing import Prices, prices_of
from rbsc.runtime.jobs import Counts, Job, Sampled
from rbsc.runtime.manifest import Manifest, digest_of_circuits, digest_of_program
from rbsc.runtime.upgrade import upgraded_counts, upgraded_manifest
from rbsc.simulation.ideal.inputs import Arrays, Batch

FORMAT = ("run", 4)
_SENDING = ("sent job", 1)
_COUNTS = {"row", "outcome", "count", "readout_errors", "circuits", "stamp", "notes"}
_COUNTS |= {"seconds", "dead"}


class Memory(NamedTuple):
    """Holds counts only until their turn comes, so a run of any size fits."""

    executables: list[Executable]

    def has_counts(self, job: Job) -> bool:
        return False

    def collect(self, jobs: Sequence[Job], sampled: Sampled) -> Sampled:
        """In the jobs' own order, so that sums do not depend on which worker was quickest."""
        early, waiting = dict[int, Counts](), deque(jobs)
        for job, counts in sampled:
            early[job.number] = counts
            while waiting and waiting[0].number in early:
                yield waiting[0], early.pop(waiting.popleft().number)


class EarlierRun(NamedTuple):
    """What a folder holds of a run that has begun."""

    manifest: Manifest
    executable: Executable | None
    training: Arrays | None


class Sending(NamedTuple):
    """How a job was last sent to a real device. Version 1 of the folder recorded none of it."""

    circuits: str | None = None  # the digest of its executable
    instances: tuple[str, ...] = ()  # where the service may have put it
    readout_errors: tuple[Any, ...] = ()  # at that time: each bit's mean, or those of 0 and 1
    unreadable: tuple[str, ...] = ()  # ids under which it finished, but gave no counts


class Folder(ABC):
    """Every file is written whole or not at all, and `run.json` first."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise RbscError(f"a run's folder must be a path, not {path!r}")
        self.path = Path(path)
        self.how_to_resume = "run the same command again to resume"

    @contextmanager
    def locked(self) -> Iterator[Self]:
        """A run that is refused before its first job leaves the folder free for a mended one."""
        existed = self.path.exists()
        with self._lock():
            remove_drafts(self.path)
            is_new = not self._has_begun()
            try:
                yield self
            except RbscError:
                if is_new and not self.has_jobs():
                    self._clear()
                    if not existed and {each.name for each in self.path.iterdir()} <= {".lock"}:
                        shutil.rmtree(self.path, ignore_errors=True)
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

    @abstractmethod
    def has_jobs(self) -> bool:
        """Whether any job has been sent or counted."""

    @abstractmethod
    def _read_manifest(self) -> object: ...

    @abstractmethod
    def _has_begun(self) -> bool: ...

    @abstractmethod
    def _clear(self) -> None: ...


class RunFolder(Folder):
    def _clear(self) -> None:
        for name in ("compiled.json", "calibration.npz", "inputs.npz", "run.json"):
            (self.path / name).unlink(missing_ok=True)

    def _has_begun(self) -> bool:
        """A paid run has not begun until it has sent a job."""
        has_files = (self.path / "compiled.json").exists()
        return self.has_jobs() or (has_files and self.manifest.request["hardware"] is not True)

    def earlier_run(self) -> EarlierRun | None:
        if not self._has_begun():
            return None
        executable = self.executables[0] if (self.path / "compiled.json").exists() else None
        training = self.training if (self.path / "calibration.npz").exists() else None
        return EarlierRun(self.manifest, executable, training)

    def begin(
        self, manifest: Manifest, executable: Executable, batch: Batch, training: Arrays
    ) -> None:
        """Write what stays fixed for the whole run. If it has begun, write only what is missing."""
        if not self._has_begun():
            self._clear()
            write_document(self.path / "run.json", *FORMAT, manifest._asdict())
            self.manifest = manifest
        elif not all(map(self.has_counts, self.manifest.jobs)):
            # An older rbsc must not take up a folder that this one has added to.
            with reading_document(self.path / "run.json", *FORMAT) as content:
                fields = {name: content.get(name) for name in Manifest._fields}
            write_document(self.path / "run.json", *FORMAT, fields)
        inputs = {n: a.reshape(batch.leading[n] + a.shape[1:]) for n, a in batch.arrays.items()}
        for name, arrays in (("inputs.npz", inputs), ("calibration.npz", training)):
            if not (self.path / name).exists():
                write_named(self.path / name, arrays)
        # On a real device the caller may have compiled again since the first jobs were sent.
        if self.manifest.request.get("circuits") != digest_of_circuits(executable):
            return
        if (self.path / "compiled.json").exists():
            # The file holds no edits. The request has shown that the caller's are the same.
            self.executables[0] = replace(self.executables[0], circuits=executable.circuits)
        else:
            save_executable(executable, self.path / "compiled.json")
            self.executables = [executable, *self._later_executables()]

    @cached_property
    def manifest(self) -> Manifest:
        return self._read_manifest()

    def _read_manifest(self) -> Manifest:
        with reading_document(self.path / "run.json", *FORMAT) as content:
            return upgraded_manifest(content)

    @cached_property
    def training(self) -> Arrays:
        return read_named(self.path / "calibration.npz")

    @cached_property
    def executables(self) -> list[Executable]:
        """The run's first, then any that took over when a part of the device died."""
        return [self._loaded(self.path / "compiled.json"), *self._later_executables()]

    def _later_executables(self) -> Iterator[Executable]:
        return map(self._loaded, sorted(self.path.glob("compiled-*.json")))

    def _loaded(self, path: Path) -> Executable:
        executable, asked = load_executable(path), self.manifest.request
        digests = {"program": digest_of_program(executable)}
        if path.name == "compiled.json":
            digests["circuits"] = digest_of_circuits(executable)
        if any(asked.get(key, value) != value for key, value in digests.items()):
            raise RbscError(f"{path} does not hold the circuits that this run was made with")
        return executable

    def version_of(self, job: Job, circuits: str | None) -> int:
        """The place in `executables` of the one whose circuits have this digest; without one, 0."""
        for version, executable in enumerate(self.executables):
            if circuits in (None, digest_of_circuits(executable)):
                return version
        raise RbscError(f"{self.path} no longer holds the circuits that job {job.number} ran")

    def keep(self, executable: Executable) -> None:
        """Add an executable, unless the folder has its circuits already."""
        circuits = digest_of_circuits(executable)
        if circuits not in map(digest_of_circuits, self.executables):
            save_executable(executable, self.path / f"compiled-{circuits[:8]}.json")
            self.executables.append(executable)

    def has_jobs(self) -> bool:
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

    def collect(self, jobs: Sequence[Job], sampled: Sampled = ()) -> Sampled:
        """Write all that is `sampled`, and then read every job's counts back in order."""
        for job, (outcomes, errors, notes, version, seconds, dead) in sampled:
            arrays = {"row": outcomes.row, "outcome": outcomes.packed, "count": outcomes.times}
            arrays |= {"readout_errors": errors, "notes": np.array(notes, str)}
            arrays["seconds"] = np.array(self._bill(job) if seconds is None else seconds)
            arrays["dead"] = np.array(dead, int)
            arrays["circuits"] = np.array(digest_of_circuits(self.executables[version]))
            write_named(self.file(job, "npz"), arrays | {"stamp": np.array(self._stamp(job))})
        if missing := sum(not self.has_counts(job) for job in jobs):
            raise RbscError(
                f"{missing} of the {len(jobs)} jobs in {self.path} have no counts yet; "
                "resume the run first"
            )
        return ((job, self._counts(job)) for job in jobs)

    def _counts(self, job: Job) -> Counts:
        path, stamp = self.file(job, "npz"), self._stamp(job)
        arrays = upgraded_counts(read_named(path), self.executables[0], job, stamp, self._bill)
        shots: np.ndarray = np.zeros(0)
        if arrays.keys() == _COUNTS and str(arrays["stamp"]) == stamp:
            with suppress(TypeError, ValueError):
                shots = np.bincount(arrays["row"], arrays["count"])
        # Twirling gives more shots than were asked for.
        if len(shots) != job.circuits * job.rows or shots.min() < job.shots:
            raise RbscError(f"{path} does not hold the counts of its job")
        outcomes = Outcomes(len(shots), arrays["row"], arrays["outcome"], arrays["count"])
        version = self.version_of(job, str(arrays["circuits"]))
        notes, dead = (tuple(arrays[name].tolist()) for name in ("notes", "dead"))
        errors, seconds = arrays["readout_errors"], float(arrays["seconds"])
        return Counts(outcomes, errors, notes, version, seconds, dead)

    def _bill(self, job: Job) -> float:
        """For a run that was planned without one."""
        return self._prices.usage([job]).seconds

    @cached_property
    def _prices(self) -> Prices:
        return prices_of(self.executables[0], None)

    def _stamp(self, job: Job) -> str:
        """Ties counts to their run, their job and the training inputs."""
        training = (array for _, array in sorted(self.training.items()))
        return digest(self.manifest.name, str(job.number), *training)

    def file(self, job: Job, suffix: str) -> Path:
        return self.path / f"job-{job.number:05}.{suffix}"


Store = Memory | RunFolder
AnyFolder = TypeVar("AnyFolder", bound=Folder)


@contextmanager
def temporary_folder(kind: type[AnyFolder]) -> Iterator[AnyFolder]:
    """For paid jobs that were given no folder. It stays only if the run breaks off with some."""
    folder = kind(tempfile.mkdtemp(prefix="rbsc-run-"))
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
