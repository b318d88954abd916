"""Running a chain's programs on a device, and carrying their standard errors to its end."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from rbsc.errors import RbscError, check_choice, warn
from rbsc.files.disk import PathLike
from rbsc.hybrid.chain import Arrays, Run, exact, runner
from rbsc.ir.program import Program
from rbsc.limits import whole_number
from rbsc.measurement.result import Result

# Fewer values than this may all be near zero by chance.
_MANY_VALUES = 16
# A standard error from this many replays of a chain is itself uncertain by 9%.
_REPLAYS = 64


class Runnable(Protocol):
    """A compiled program."""

    @property
    def program(self) -> Program: ...

    @property
    def run(self) -> Callable[..., Result]: ...


class DeviceRun:
    """A `Run` that measures. Each call has its own seed and run folder, so no two share noise.

    Programs that are `apart` have a device each. They may run side by side, so each then numbers
    its own calls, and takes its own entry of a list for `on`, `sampler` or `backend`.

    `shots` may be a dict by program: of one budget, or of one for each of its calls in turn.
    """

    def __init__(
        self,
        programs: Mapping[str, Runnable],
        seed: int | None,
        folder: PathLike | None = None,
        apart: bool = False,
        **options: Any,
    ) -> None:
        self._compiled, self._are_apart = programs, apart
        self.programs = {name: each.program for name, each in programs.items()}
        self._options = {name: dict(options) for name in programs}
        self._budgets = _budgets(programs, options.get("shots"))
        self.seconds = 0.0  # the bill so far
        self._calls = dict.fromkeys(programs, _calls(seed, folder))
        for name, own_seed in zip(programs if apart else (), seeds_from(seed), strict=False):
            self._calls[name] = _calls(own_seed, folder and Path(folder, name))
            # Progress bars would draw over each other.
            self._options[name].setdefault("progress", False)
        for key, plural in {"on": "places", "sampler": "samplers", "backend": "backends"}.items():
            if apart and isinstance(options.get(key), list | tuple):
                for name, entry in one_for_each(programs, plural, options[key]).items():
                    self._options[name][key] = entry

    def __call__(self, name: str, /, **inputs: Any) -> np.ndarray:
        return self.with_errors(name, inputs)[0]

    def with_errors(self, name: str, inputs: Mapping[str, Any]) -> np.ndarray:
        """The values, and then their standard errors."""
        both = runner(self.programs, self._measure, more_axes=(2,))(name, **inputs)
        return np.moveaxis(both, -1, 0).copy()

    def map(self, step: Callable[[str], Any], names: Iterable[str]) -> list[Any]:
        """For steps that do not depend on each other, and call one program each."""
        if not self._are_apart:
            return list(map(step, names))
        with ThreadPoolExecutor(len(self.programs)) as pool:
            return list(pool.map(step, names))

    def _measure(self, name: str, inputs: Arrays) -> np.ndarray:
        seed, stem = next(self._calls[name])
        folder = stem and f"{stem}-{name}"
        options = self._options[name] | next(self._budgets[name])
        result = self._compiled[name].run(inputs, seed=seed, folder=folder, **options)
        self.seconds += result.seconds
        _warn_if_mostly_noise(name, result)
        return np.stack([result.values, result.stderr], axis=-1)


class Call(NamedTuple):
    """One call of a program in a chain."""

    inputs: Mapping[str, Any]
    values: np.ndarray
    stderr: np.ndarray
    ideal: Callable[[], np.ndarray]


class Recording:
    """A `Run` that keeps each call, so that the chain can be replayed with other errors."""

    def __init__(self, device: DeviceRun) -> None:
        self._device, self._ideal, self.map = device, exact(device.programs), device.map
        self.calls: dict[str, list[Call]] = {name: [] for name in device.programs}

    def __call__(self, name: str, /, **inputs: Any) -> np.ndarray:
        values, stderr = self._device.with_errors(name, inputs)
        # Copies, since the chain may go on to change its arrays in place.
        own = {key: np.array(array) for key, array in inputs.items()}
        ideal = cache(partial(self._ideal, name, **own))
        self.calls[name].append(Call(own, values.copy(), stderr, ideal))
        return values

    def replay(self, error: Callable[[Call], np.ndarray]) -> Run:
        """Each call gives its values, plus an `error`, plus the ideal effect of earlier errors."""
        waiting = {name: iter(own) for name, own in self.calls.items()}

        def run(name: str, /, **inputs: Any) -> np.ndarray:
            call = next(waiting[name])
            is_same = all(np.array_equal(inputs[key], call.inputs[key]) for key in inputs)
            inherited = 0 if is_same else self._ideal(name, **inputs) - call.ideal()
            return call.values + error(call) + inherited

        return run


def with_standard_errors(
    chain: Callable[[Run], np.ndarray], device: DeviceRun
) -> tuple[np.ndarray, np.ndarray]:
    """The chain's values as the device measures them, and their standard errors.

    Those are the spread over replays on the computer, which the values owe nothing to. The errors
    of one program are taken to be independent.
    """
    recording, random = Recording(device), np.random.default_rng(0)
    values = chain(recording)
    runs = (recording.replay(lambda call: random.normal(0, call.stderr)) for _ in range(_REPLAYS))
    return values, np.std([chain(run) for run in runs], axis=0, ddof=1)


def one_for_each(names: Mapping[str, Any], what: str, entries: Sequence[Any]) -> dict[str, Any]:
    if len(entries) != len(names):
        raise RbscError(
            f"this network needs {len(names)} {what}, for {', '.join(names)}, not {len(entries)}"
        )
    return dict(zip(names, entries, strict=True))


def _budgets(programs: Mapping[str, Any], shots: Any) -> dict[str, Iterator[dict[str, Any]]]:
    """For each program, what its calls change of the options. The last budget serves any more."""
    if not isinstance(shots, Mapping):
        return {name: itertools.repeat({}) for name in programs}
    for name in shots:
        check_choice("program in shots", name, programs)
    found = {}
    for name in programs:
        own = shots.get(name, ())
        if not (listed := list(own) if isinstance(own, list | tuple | np.ndarray) else [own]):
            raise RbscError(f"shots has no budget for the program {name}")
        each = [{"shots": whole_number(f"the shots of {name}", n, least=1)} for n in listed]
        found[name] = itertools.chain(each, itertools.repeat(each[-1]))
    return dict(found)


def _calls(seed: int | None, folder: PathLike | None) -> Iterator[tuple[int | None, Path | None]]:
    for number, own_seed in enumerate(seeds_from(seed), start=1):
        yield own_seed, None if folder is None else Path(folder, f"{number:02}")


def generator(seed: int | None) -> np.random.Generator:
    """None draws from the system, and leaves NumPy's global generator alone."""
    return np.random.default_rng(None if seed is None else whole_number("seed", seed))


def seeds_from(seed: int | None) -> Iterator[int | None]:
    """A seed for each of several runs, or None for each."""
    random = generator(seed)
    return (None if seed is None else int(random.integers(2**31)) for _ in itertools.count())


def _warn_if_mostly_noise(name: str, result: Result) -> None:
    """A chain's user may never see the error bars."""
    # The square of a measured value holds that of its error as well as the signal's.
    noise = np.sum(result.stderr**2)
    if result.values.size >= _MANY_VALUES and noise > np.sum(result.values**2) - noise:
        warn(
            f"the values of program {name} are mostly noise: their errors exceed the signal; "
            "take more shots, a smaller model or a better device"
        )
