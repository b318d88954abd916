"""The file of a cut program and the folder of its run, which docs/formats.md describes."""

import shutil
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rbsc.compiler.executable import text_of
from rbsc.compiler.saving import executable_from_data, executable_to_data
from rbsc.devices.catalog import short_name
from rbsc.devices.digests import digest
from rbsc.errors import RbscError
from rbsc.files.arrays import read_named, write_named
from rbsc.files.disk import PathLike
from rbsc.files.documents import reading_archive, reading_document, write_archive, write_document
from rbsc.hybrid.cutting.cut import Cut
from rbsc.hybrid.cutting.executable import CutExecutable
from rbsc.hybrid.cutting.rounds import PADDING, Round, Shape
from rbsc.ir.parser import parse
from rbsc.ir.readouts import Overlap
from rbsc.limits import whole_number
from rbsc.runtime.manifest import digest_of_inputs
from rbsc.runtime.options import RunOptions
from rbsc.runtime.store import Folder, RunFolder
from rbsc.simulation.ideal.inputs import Arrays, Batch, checked

FORMAT = ("cut program", 1)
RUN_FORMAT = ("cut run", 1)
_ROUND_FORMAT = ("cut round", 1)


def save_cut(built: CutExecutable, path: PathLike) -> None:
    write_document(path, *FORMAT, cut_to_data(built))


def cut_to_data(built: CutExecutable) -> dict[str, Any]:
    cut, circuits = built.cut, map(executable_to_data, built.executables.values())
    return {
        "program": text_of(cut.program),
        "settings": built.settings,
        "rounds": _rounds_to_data(cut),
        "shares": [each.share for each in cut.rounds],
        "places": cut.places.tolist(),
        "signs": cut.signs.astype(int).tolist(),
        "pieces": list(circuits),
    }


def _rounds_to_data(cut: Cut) -> list[dict[str, Any]]:
    names = [name for name in Round._fields if name != "share"]
    return [{name: np.array(getattr(each, name)).tolist() for name in names} for each in cut.rounds]


def cut_from_data(content: Mapping[str, Any]) -> CutExecutable:
    pairs = zip(content["rounds"], content["shares"], strict=True)
    rounds = tuple(_round_from_data(data, float(share)) for data, share in pairs)
    places, signs = np.array(content["places"], int), np.array(content["signs"], float)
    cut = Cut(parse(content["program"]), rounds, places, signs)
    executables = dict(zip(cut.shapes, map(executable_from_data, content["pieces"]), strict=True))
    is_whole = all(
        text_of(each.program) in (text_of(shape.program(has)) for has in (True, False))
        for shape, each in executables.items()
    )
    if not (rounds and is_whole and _is_sound(cut)):
        raise RbscError("its rounds do not fit its program")
    return CutExecutable(cut, executables, dict(content["settings"]))


def _round_from_data(data: Mapping[str, Any], share: float) -> Round:
    sources, targets = (np.array(data[name], int) for name in ("sources", "targets"))
    rotations, is_block = np.array(data["rotations"], int), np.array(data["is_block"], bool)
    shape = Shape(*(whole_number("a piece's size", size, 1) for size in data["shape"]))
    return Round(rotations.reshape(-1, 3), sources, targets, is_block, shape, share)


def _is_sound(cut: Cut) -> bool:
    """Kernels do not check their indices."""

    def within(numbers: np.ndarray, least: int, end: int) -> bool:
        return bool(np.all((least <= numbers) & (numbers < end)))

    def is_sound(round: Round) -> bool:
        sides = (round.sources, round.shape.inputs), (round.targets, round.shape.outputs)
        return (
            all(own.ndim == 2 and (len(own),) == round.is_block.shape for own, _ in sides)
            and all(0 < own.shape[1] <= most <= round.shape.qubits for own, most in sides)
            and all(within(own, PADDING, cut.slots - 1) for own, _ in sides)
            and within(round.rotations[:, :2], 0, states)
            and within(round.rotations[:, 2], 0, cut.source.angle_count)
            and (len(round.rotations) > 0 or isinstance(cut.program.readout, Overlap))
            and round.share > 0
        )

    states = cut.source.slots
    return (
        cut.places.shape == cut.signs.shape == (states,)
        and np.array_equal(np.sort(cut.places), np.arange(states))
        and np.array_equal(np.abs(cut.signs), np.ones(states))
        and bool(np.isclose(sum(each.share for each in cut.rounds), 1))
        and all(map(is_sound, cut.rounds))
    )


class Asked(NamedTuple):
    """What a round asks of the device."""

    shots: int  # of a row
    repeats: np.ndarray  # the rows of each piece of each input
    scales: np.ndarray
    inputs: Arrays  # of each piece that runs

    @property
    def owners(self) -> np.ndarray:
        """For each row, its place among the pieces that run."""
        repeats = self.repeats[self.repeats > 0]
        return np.arange(len(repeats)).repeat(repeats)


class CutFolder(Folder):
    """It holds an ordinary run folder for each round, and beside that what the round was asked."""

    def begin(self, built: CutExecutable, batch: Batch, options: RunOptions) -> CutExecutable:
        """Gives the program to run: the stored one, if another rbsc has cut it differently."""
        request = {
            "program": digest(text_of(built.cut.program)),
            "inputs": digest_of_inputs(batch),
            "device": short_name(next(iter(built.executables.values())).device.name),
            "compiler settings": built.settings,
            "shots": int(options.shots),
            **({} if options.seed is None else {"seed": whole_number("seed", options.seed)}),
        }
        if not self._has_begun():
            self._clear()
            write_document(self.path / "run.json", *RUN_FORMAT, {"request": request})
            inputs = {n: a.reshape(batch.leading[n] + a.shape[1:]) for n, a in batch.arrays.items()}
            write_named(self.path / "inputs.npz", inputs)
            save_cut(built, self.path / "compiled.json")
            return built
        stored = self._read_manifest()
        for key in (key for key, value in request.items() if stored.get(key) != value):
            raise RbscError(
                f"{self.path} was made for a run that differs in its {key}; use another folder"
            )
        if _rounds_to_data(built.cut) != _rounds_to_data(self.built.cut):
            return self.built
        return CutExecutable(self.built.cut, built.executables, built.settings)

    @cached_property
    def built(self) -> CutExecutable:
        with reading_document(path := self.path / "compiled.json", *FORMAT) as content:
            built = cut_from_data(content)
        if digest(text_of(built.cut.program)) != self._read_manifest().get("program"):
            raise RbscError(f"{path} does not hold the program that this run was made with")
        return built

    @property
    def batch(self) -> Batch:
        needs, path = self.built.cut.program.inputs, self.path / "inputs.npz"
        batch = checked(needs, read_named(path) if needs else {})
        if digest_of_inputs(batch) != self._read_manifest().get("inputs"):
            raise RbscError(f"{path} does not hold the inputs that this run was made with")
        return batch

    def of_round(self, number: int) -> Path:
        return self.path / f"round-{number + 1:02}"

    def keep(self, number: int, asked: Asked) -> Asked:
        """Gives what the round was asked before, if it has sent a job."""
        if RunFolder(self.of_round(number)).has_jobs():
            return self.asked(number, asked.repeats.shape)
        shutil.rmtree(self.of_round(number), ignore_errors=True)
        arrays = {"repeats": asked.repeats, "scales": asked.scales, **asked.inputs}
        write_archive(self._file(number), *_ROUND_FORMAT, {"shots": asked.shots}, arrays)
        return asked

    def asked(self, number: int, shape: tuple[int, ...]) -> Asked:
        """`shape` is that of the inputs by the pieces."""
        if not self._file(number).exists():
            raise RbscError(
                f"round {number + 1} in {self.path} has not begun; resume the run first"
            )
        with reading_archive(self._file(number), *_ROUND_FORMAT) as (content, arrays):
            inputs = dict(arrays)
            repeats, scales = inputs.pop("repeats").astype(int), inputs.pop("scales").astype(float)
            rows = {np.count_nonzero(repeats), *map(len, inputs.values())}
            if not (
                repeats.shape == scales.shape == shape and len(rows) == 1 and repeats.min() >= 0
            ):
                raise RbscError("it is not of this run")
            return Asked(whole_number("shots", content["shots"], 1), repeats, scales, inputs)

    def _file(self, number: int) -> Path:
        return self.of_round(number).with_suffix(".npz")

    def has_jobs(self) -> bool:
        return any(self.path.glob("round-*/job-*"))

    def _has_begun(self) -> bool:
        return self.has_jobs()

    def _read_manifest(self) -> dict[str, Any]:
        with reading_document(self.path / "run.json", *RUN_FORMAT) as content:
            return dict(content["request"])

    def _clear(self) -> None:
        for path in self.path.glob("round-*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        for name in ("compiled.json", "inputs.npz", "run.json"):
            (self.path / name).unlink(missing_ok=True)
