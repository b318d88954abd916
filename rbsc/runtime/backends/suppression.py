"""Runtime's error suppression, twirling and dynamical decoupling, as options of a run."""

from collections.abc import Iterable
from copy import copy, deepcopy
from typing import Any, Literal, NamedTuple, get_args

from rbsc.errors import RbscError

_Twirled = Literal["gates", "measure"]
_Sequence = Literal["XX", "XpXm", "XY4"]
Twirling = bool | _Twirled | None
Decoupling = bool | _Sequence | None
CHOICES = {"twirling": get_args(_Twirled), "decoupling": get_args(_Sequence)}


class Suppression(NamedTuple):
    """The keywords of `Compiled.run`. None leaves a sampler's option as it is."""

    twirling: Twirling = None
    decoupling: Decoupling = None

    def checked(self) -> "Suppression":
        for name, value in self._asdict().items():
            is_choice = isinstance(value, str) and value in CHOICES[name]
            if not (is_choice or isinstance(value, bool | None)):
                choices = ", ".join(map(repr, CHOICES[name]))
                raise RbscError(f"{name} is True, False or one of {choices}, not {value!r}")
        return self

    def refuse(self, cause: str) -> None:
        """For a place where neither can act. To turn them off there is no mistake."""
        if names := [name for name, value in self._asdict().items() if value]:
            raise RbscError(
                f"{' and '.join(names)} cannot act, since {cause}; "
                "give a backend, or a SamplerV2 of qiskit-ibm-runtime"
            )

    def check_gates(self, circuits: Iterable[Any]) -> None:
        """Only a Clifford gate maps the twirl's Paulis to Paulis."""
        if self.twirls_gates and any("rzz" in circuit.count_ops() for circuit in circuits):
            raise RbscError(
                'fractional rzz gates cannot be twirled; use twirling="measure", '
                "or compile for the device without its fractional gates"
            )

    @property
    def twirls_gates(self) -> bool:
        return self.twirling in (True, "gates")

    @property
    def twirls_measurements(self) -> bool:
        return self.twirling in (True, "measure")

    def or_off(self) -> "Suppression":
        """For rbsc's own samplers, so that no default of the service retimes a circuit."""
        return Suppression(self.twirling or False, self.decoupling or False)

    def set_in(self, options: Any) -> Any:
        """A copy of either sampler's options, with these in it."""
        options = deepcopy(options)
        if self.twirling is not None:
            options.twirling.enable_gates = self.twirls_gates
            options.twirling.enable_measure = self.twirls_measurements
        decoupling = options.dynamical_decoupling
        if self.decoupling is not None:
            decoupling.enable = bool(self.decoupling)
        if self.decoupling:
            # Otherwise it pulses the qubits that have had no gate yet, and all that are not in use.
            decoupling.skip_reset_qubits, decoupling.scheduling_method = True, "alap"
        if isinstance(self.decoupling, str):
            decoupling.sequence_type = self.decoupling
        return options


def suppression_in(options: Any) -> Suppression:
    """What a sampler with these options does, with None for what is off."""
    gates = option(options, "twirling", "enable_gates")
    measure = option(options, "twirling", "enable_measure")
    twirling: Twirling = "gates" if gates else "measure" if measure else None
    sequence: Any = option(options, "dynamical_decoupling", "sequence_type") or "XX"
    return Suppression(
        True if gates and measure else twirling,
        sequence if option(options, "dynamical_decoupling", "enable") else None,
    )


def option(options: Any, group: str, name: str) -> Any:
    """Its value, or None. The server-side sampler marks an unset one its own way."""
    value = getattr(getattr(options, group), name)
    return value if isinstance(value, str | int | float) else None


def with_options(sampler: Any, options: Any) -> Any:
    """A sampler of the same class and mode, with a copy of these options."""
    copied = copy(sampler)
    # The server-side sampler's `options` is a read-only property.
    setattr(copied, "options" if "options" in vars(copied) else "_options", deepcopy(options))
    return copied
