"""The readout schemes, by the names that programs, reports and saved files use."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from rbsc.errors import check_choice
from rbsc.readout.schemes.base import Scheme
from rbsc.readout.schemes.direct import Direct
from rbsc.readout.schemes.interference import (
    Ancilla,
    PublishedAncilla,
    PublishedOverlap,
    SignedOverlap,
)
from rbsc.readout.schemes.pairs import Pairs
from rbsc.readout.schemes.pauli import Pauli
from rbsc.readout.schemes.quadrature import Quadrature

SCHEMES: list[type[Scheme]] = [Direct, Ancilla, SignedOverlap, Pairs, Quadrature, Pauli]
# Under the paper preset, each of these takes the place of the scheme with its name.
_PUBLISHED: list[type[Scheme]] = [PublishedAncilla, PublishedOverlap]


def scheme_class(name: str, published: bool) -> type[Scheme]:
    classes = {kind.name: kind for kind in (SCHEMES + _PUBLISHED if published else SCHEMES)}
    check_choice("readout scheme", name, classes)
    return classes[name]


def scheme_to_data(scheme: Scheme) -> dict[str, Any]:
    return {"method": scheme.name, **asdict(scheme)}


def scheme_from_data(data: Mapping[str, Any]) -> Scheme:
    """Older files hold the fields of every scheme; each class takes only its own."""
    kind = scheme_class(data["method"], data["published"])
    own = {field.name: data[field.name] for field in fields(kind) if field.name in data}
    own |= {name: tuple(value) for name, value in own.items() if isinstance(value, list)}
    return kind(**own)
