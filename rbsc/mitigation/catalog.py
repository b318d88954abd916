"""All corrections, and those that a run applies."""

from collections.abc import Iterable

from rbsc.errors import RbscError, unknown
from rbsc.measurement.schemes.base import Scheme
from rbsc.mitigation.acceptance_rescaling import AcceptanceRescaling
from rbsc.mitigation.correction import Correction
from rbsc.mitigation.norm import Norm
from rbsc.mitigation.permutation_twirling import PermutationTwirling
from rbsc.mitigation.postselection import PostSelection
from rbsc.mitigation.readout import Readout
from rbsc.mitigation.regression import Regression
from rbsc.mitigation.soft_postselection import SoftPostSelection

# Within each step, they apply in this order.
CORRECTIONS: list[type[Correction]] = [
    PostSelection,
    Norm,
    Readout,
    SoftPostSelection,
    PermutationTwirling,
    AcceptanceRescaling,
    Regression,
]
Chosen = frozenset[str]


def chosen_corrections(scheme: Scheme, names: Iterable[str] | None, noisy: bool) -> Chosen:
    """By default: what the papers did under their preset, and otherwise all that cannot harm."""
    known = [each.name for each in CORRECTIONS]
    if names is None:
        wanted = ("always", "under noise") if noisy else ("always",)
        defaults = [each.name for each in CORRECTIONS if each.default in wanted]
        return frozenset([PostSelection.name] if scheme.published else defaults)
    if not isinstance(names, Iterable):
        raise RbscError(f"corrections are a list of names, from {', '.join(known)}")
    aliases = {each.released_name or each.name: each.name for each in CORRECTIONS}
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        if name not in [*known, *aliases]:
            raise unknown("correction", name, known)
    return frozenset(aliases.get(name, name) for name in listed)


def stored_names(chosen: Chosen) -> tuple[str, ...]:
    return tuple(sorted(c.released_name or c.name for c in CORRECTIONS if c.name in chosen))
