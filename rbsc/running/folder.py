"""A run folder: all that is needed to resume a run, or to decode it again. See docs/formats.md."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from rbsc.build import Build
from rbsc.errors import RbscError
from rbsc.executor.inputs import Arrays, Batch
from rbsc.files.arrays import read_named, write_named
from rbsc.files.atomic import PathLike, write_text
from rbsc.files.documents import reading_document, write_document
from rbsc.files.text import read_text
from rbsc.readout.outcomes import Outcomes
from rbsc.running.jobs import Job
from rbsc.storage import load_build, save_build

FORMAT = ("run", 1)


class Manifest(NamedTuple):
    """`request` is what was asked for; a folder resumes only the same request."""

    request: dict[str, Any]
    name: str
    seed: int
    shape: tuple[int, ...]
    corrections: tuple[str, ...]
    probes: int
    jobs: list[Job]


def digest(*pieces: str | np.ndarray) -> str:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(
            piece.encode() if isinstance(piece, str) else np.ascontiguousarray(piece, "<f8").data
        )
        found.update(b"\0")
    return found.hexdigest()


def digest_of_inputs(batch: Batch) -> str:
    return digest(
        *(
            piece
            for name, array in sorted(batch.arrays.items())
            for piece in (f"{name} {batch.leading[name]} {array.shape}", array)
        )
    )


class RunFolder:
    """Every file is written whole or not at all, and `run.json` first."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    @contextmanager
    def claimed(self, manifest: Manifest) -> Iterator[Manifest]:
        """Lock the folder, and give the manifest to follow: the folder's own, if it has one."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            visible = [entry.name for entry in self.path.iterdir() if entry.name[0] != "."]
            if visible and "run.json" not in visible:
                raise RbscError(f"{self.path} holds other files; a run needs a folder of its own")
            lock = FileLock(self.path / ".lock", timeout=0).acquire()
        except Timeout:
            raise RbscError(f"another process is running in {self.path}") from None
        except OSError as error:
            raise RbscError(f"cannot use {self.path} for a run: {error.strerror}") from None
        with lock:
            if not (self.path / "run.json").exists():
                write_document(self.path / "run.json", *FORMAT, manifest._asdict())
            found = self.manifest()
            self._check_same(found.request, manifest.request)
            yield found

    def _check_same(self, stored: Mapping[str, Any], request: Mapping[str, Any]) -> None:
        for key, value in request.items():
            if stored.get(key) != value:
                raise RbscError(
                    f"{self.path} was made for a run that differs in its {key}; use another folder"
                )

    def manifest(self) -> Manifest:
        with reading_document(self.path / "run.json", *FORMAT) as content:
            found = Manifest(*(content[field] for field in Manifest._fields))
            return found._replace(shape=tuple(found.shape), jobs=[Job(*job) for job in found.jobs])

    def settle(self, build: Build, batch: Batch, probes: Arrays) -> None:
        """Write what is missing of the things that stay fixed for the whole run."""
        inputs = {
            name: array.reshape(batch.leading[name] + array.shape[1:])
            for name, array in batch.arrays.items()
        }
        for name, arrays in (("inputs.npz", inputs), ("calibration.npz", probes)):
            if not (self.path / name).exists():
                write_named(self.path / name, arrays)
        if not (self.path / "compiled.json").exists():
            save_build(build, self.path / "compiled.json")

    def build(self) -> Build:
        return load_build(self.path / "compiled.json")

    def probes(self) -> Arrays:
        return read_named(self.path / "calibration.npz")

    def job_id(self, job: Job) -> str | None:
        """None if the job was never sent; empty if it may have been, but no id came back."""
        path = self._file(job, "id")
        return read_text(path).strip() if path.exists() else None

    def record(self, job: Job, job_id: str) -> None:
        write_text(self._file(job, "id"), job_id)

    def has_counts(self, job: Job) -> bool:
        return self._file(job, "npz").exists()

    def store(self, job: Job, outcomes: Outcomes) -> None:
        arrays = {"row": outcomes.row, "outcome": outcomes.packed, "count": outcomes.times}
        write_named(self._file(job, "npz"), arrays)

    def counts(self, job: Job) -> Outcomes:
        arrays, rows = read_named(self._file(job, "npz")), job.stop - job.start
        if (
            arrays.keys() != {"row", "outcome", "count"}
            or arrays["count"].sum() != rows * job.shots
        ):
            raise RbscError(f"{self._file(job, 'npz')} does not hold the counts of its job")
        return Outcomes(rows, arrays["row"], arrays["outcome"], arrays["count"])

    def _file(self, job: Job, suffix: str) -> Path:
        return self.path / f"job-{job.number:05}.{suffix}"
