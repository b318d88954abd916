"""Options that several commands share, singly or in groups."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from rbsc.errors import RbscError, unknown
from rbsc.limits import MAX_SHOTS, check_limit, whole_number
from rbsc.runtime.backends.suppression import CHOICES, Suppression

if TYPE_CHECKING:
    from rbsc.simulation.noisy.noise import NoiseOption

Target = Annotated[
    str | None, Option("--target", "-t", help="A device, as listed by `rbsc targets`.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Noise = Annotated[bool, Option(help="Simulate the device's noise.")]
NoiseModel = Annotated[
    str | None,
    Option(
        metavar="SETTINGS",
        help="Simulate this noise: `gates`, or settings such as zz=off,decay=2,detuning=1e4.",
    ),
]
Shots = Annotated[
    Any,
    Option(
        parser=lambda text: _budgets(str(text)),
        metavar="N",
        help="The budget for each run of one of the model's programs; or those of each program, "
        "as `rbsc plan` prints them.",
    ),
]
Verify = Annotated[
    bool, Option(help="First check the circuits against the program, if that takes only seconds.")
]
Output = Annotated[Path | None, Option("--output", "-o", help="A .csv, .json or .npz file.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Html = Annotated[
    Path | None, Option(help="Also write a page with the pictures to this .html file.")
]


def _budgets(text: str) -> int | dict[str, list[int]]:
    """From 4000 or 4,000, or from 4to4=900:300,4to2=2000."""

    def number(word: str) -> int:
        shots = whole_number("shots", _integer(word), least=1)
        check_limit("shots", shots, MAX_SHOTS)
        return shots

    if "=" not in text:
        return number(re.sub(r"(?<=\d),(?=\d{3}\b)", "", text))
    parts = (part.partition("=") for part in text.split(","))
    return {name.strip(): list(map(number, own.split(":"))) for name, _, own in parts}


def _integer(word: str) -> int | str:
    """Or else the word itself, for a check to refuse or to know."""
    try:
        return int(word)
    except ValueError:
        return word.strip().lower()


def noise_from(noise: bool, model: str | None, by_default: bool = False) -> "NoiseOption":
    """`--noise-model` needs no `--noise`."""
    from rbsc.simulation.noisy.noise import parse_noise

    if by_default and not noise and model is not None:
        raise RbscError("give --no-noise or --noise-model, not both")
    return noise if model is None else parse_noise(model)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass, whose fields Typer then sees as arguments and options."""
    own = signature(command).parameters
    groups: dict[str, Any]
    groups = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    flat: list[Parameter] = []
    for name, parameter in own.items():
        flat += signature(groups[name]).parameters.values() if name in groups else [parameter]

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{each.name: given.pop(each.name) for each in fields(group)})
        command(**given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    vars(run)["__signature__"] = Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    return run


@dataclass(kw_only=True)
class Placement:
    """Where on its device a circuit may lie, and how wide it may be."""

    qubits: Annotated[
        str | None, Option(metavar="QUBITS", help="Use only these of the device, such as 0:20,25.")
    ] = None
    avoid: Annotated[str | None, Option(metavar="QUBITS", help="Use none of these.")] = None
    copies: Annotated[
        str, Option(metavar="N", help="Run so many circuits side by side in each shot, or `auto`.")
    ] = "1"
    spacing: Annotated[int, Option(help="The idle qubits between two copies.")] = 1
    max_qubits: Annotated[
        str | None,
        Option(metavar="N", help="Cut a wider program into pieces of so many qubits, or `auto`."),
    ] = None

    @property
    def placement(self) -> dict[str, Any]:
        """The keywords of `compile`, for the flags that were given."""
        given = {each.name: getattr(self, each.name) for each in fields(Placement)}
        given = {name: value for name, value in given.items() if value != getattr(Placement, name)}
        return given | {n: _integer(given[n]) for n in given.keys() & {"copies", "max_qubits"}}

    def check_not_placed(self, source: Path) -> None:
        for name in self.placement:
            raise RbscError(
                f"{source} is compiled already, so it takes no --{name.replace('_', '-')}"
            )


@dataclass(kw_only=True)
class Billing:
    """What a device bills besides the circuits."""

    rep_delay: Annotated[
        float | None, Option(help="Seconds between shots; by default the device's.")
    ] = None
    job_seconds: Annotated[float | None, Option(help="The bill for a job; by default 2.")] = None
    set_seconds: Annotated[
        float | None, Option(help="The bill for a parameter set; by default 0.004.")
    ] = None

    @property
    def overheads(self) -> Any:
        from rbsc.runtime.billing import Overheads

        given = {
            "rep_delay": self.rep_delay,
            "job": self.job_seconds,
            "parameter_set": self.set_seconds,
        }
        return Overheads(**{name: value for name, value in given.items() if value is not None})


@dataclass
class Remote(Billing):
    """The options of a run through qiskit-ibm-runtime."""

    backend: Annotated[
        str | None,
        Option(help="Run through qiskit-ibm-runtime on this device: its fake, unless --hardware."),
    ] = None
    hardware: Annotated[
        bool, Option("--hardware", help="Send to the real --backend, with the saved IBM account.")
    ] = False
    fractional: Annotated[
        bool, Option("--fractional", help="With --hardware, also use its rzz and rx of any angle.")
    ] = False
    folder: Annotated[
        Path | None, Option(help="Keep job ids and counts here. The same command then resumes.")
    ] = None
    twirling: Annotated[
        str,
        Option(metavar="WHAT", help="What a --backend twirls: gates, measure, on (both) or off."),
    ] = "off"
    decoupling: Annotated[
        str,
        Option(
            metavar="SEQUENCE", help="Decoupling on a --backend: XX, XpXm, XY4, on (XX) or off."
        ),
    ] = "off"

    def place(self, noise: "NoiseOption", timeout: float | None = None, workers: Any = None) -> Any:
        """The `on` that the flags stand for."""
        from rbsc.runtime.options import place_from

        named = self.suppression
        named |= {"backend": self.found_backend, "hardware": self.hardware}
        found: Any = place_from(noise=noise, timeout=timeout, executor=workers, **named)
        return replace(found, overheads=self.overheads)

    @property
    def suppression(self) -> dict[str, Any]:
        """`twirling` and `decoupling`, as `Compiled.run` takes them."""
        found = {}
        for name, choices in CHOICES.items():
            words = {"on": True, "off": False} | {choice.lower(): choice for choice in choices}
            given = getattr(self, name)
            if given.lower() not in words:
                raise unknown(f"--{name}", given, ["on", "off", *choices])
            found[name] = words[given.lower()]
            if found[name] and self.backend is None:
                raise RbscError(
                    f"--{name} is an option of qiskit-ibm-runtime, and needs a --backend"
                )
        return found

    @cached_property
    def found_backend(self) -> Any:
        """A real backend if `hardware` is asked for; else the name, which stands for its fake."""
        if self.fractional and not self.hardware:
            raise RbscError("--fractional needs --hardware: fake backends have no such gates")
        if not self.hardware:
            return self.backend
        from rbsc.runtime.backends.ibm.service import account_backend

        if self.backend is None or self.folder is None:
            raise RbscError("--hardware needs a --backend, and a --folder so that no job is lost")
        return account_backend(self.backend, self.fractional)


@dataclass
class Simulation(Placement):
    """A simulated device. It is checked at once, so that a typo shows before any training."""

    target: Target = None
    noise: Noise = False
    noise_model: NoiseModel = None
    shots: Shots = 4000
    seed: Seed = 0
    # Only a model that is trained already can have a plan.
    takes_a_plans_shots = False

    def __post_init__(self) -> None:
        from rbsc.devices.catalog import resolve

        if not self.takes_a_plans_shots:
            whole_number("shots", self.shots)
        whole_number("seed", self.seed)
        self._noise = noise_from(self.noise, self.noise_model, by_default=type(self).noise)
        self.noise = bool(self._noise)
        if self.compile_for:
            self.device = resolve(self.compile_for)

    def check_has_device(self) -> None:
        if not self.compile_for and (self.noise or getattr(self, "folder", None)):
            raise RbscError("--noise and --folder need a device; name one with --target")
        prices = [
            each.name for each in fields(Billing) if getattr(self, each.name, None) is not None
        ]
        for name in () if self.compile_for else [*self.placement, *prices]:
            raise RbscError(f"--{name.replace('_', '-')} needs a device; name one with --target")

    def compiled(self, model: Any) -> Any:
        return model.compile(self.compile_for, seed=self.seed, **self.placement)

    @property
    def budget(self) -> str:
        return f"{self.shots} shots" if isinstance(self.shots, int) else "shots by layer"

    @property
    def simulates_zz(self) -> bool:
        from rbsc.simulation.noisy.noise import noise_of

        return bool((noise := noise_of(self._noise)) and noise.zz)

    @property
    def compile_for(self) -> Any:
        """A name or a backend; or None if the model is only to be run exactly."""
        return self.target

    @property
    def run_options(self) -> dict[str, Any]:
        return {"shots": self.shots, "noise": self._noise, "seed": self.seed}

    def __str__(self) -> str:
        noise = "simulated noise" if self.noise else "no noise"
        model = f" ({self.noise_model})" if self.noise_model else ""
        return f"{self.target}, {noise}{model}, {self.budget}"


@dataclass
class NoisySimulation(Simulation):
    target: Target = "guadalupe"
    noise: Annotated[bool, Option(help="Also test under the device's simulated noise.")] = True


@dataclass
class SimulationOrBackend(Remote, Simulation):
    verify: Annotated[
        bool | None,
        Option(help="First check the circuits, if that takes seconds; by default, for --hardware."),
    ] = None
    takes_a_plans_shots = True

    def __post_init__(self) -> None:
        Suppression(**self.suppression).checked()
        super().__post_init__()

    @property
    def compile_for(self) -> Any:
        return self.target or self.found_backend

    @property
    def run_options(self) -> dict[str, Any]:
        where = {"on": self.place(self._noise), "folder": self.folder, "verify": self.verify}
        return {"shots": self.shots, "seed": self.seed, **where}

    def __str__(self) -> str:
        kind = "hardware" if self.hardware else "simulated noise"
        return f"{self.backend}, {kind}, {self.budget}" if self.backend else super().__str__()
