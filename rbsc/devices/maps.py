"""A chip drawn as text, with a letter on the qubits of each region."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from string import ascii_lowercase, ascii_uppercase

from rbsc.devices.device import Device
from rbsc.synthesis.graph import Graph

_WIDEST = 50


def letters() -> Iterator[str]:
    return cycle(ascii_uppercase + ascii_lowercase)


def chip_map(device: Device, regions: Iterable[Iterable[int]]) -> str | None:
    """Idle qubits are dots, and dead ones crosses. None unless the chip is a grid."""
    if not (places := grid_of(device.chip)):
        return None
    marks = {qubit: "·" if qubit in device.qubits else "×" for qubit in places}
    owner = {qubit: n for n, region in enumerate(regions) for qubit in region}
    for letter, number in zip(letters(), sorted(set(owner.values())), strict=False):
        marks |= {qubit: letter for qubit in owner if owner[qubit] == number}
    rows, columns = (range(min(each), max(each) + 1) for each in zip(*places.values(), strict=True))
    at = {place: marks[qubit] for qubit, place in places.items()}
    lines = (" ".join(at.get((row, column), " ") for column in columns) for row in rows)
    return "\n".join(map(str.rstrip, lines)) if len(columns) <= _WIDEST else None


def grid_of(chip: Graph) -> dict[int, tuple[int, int]]:
    """Each qubit's row and column, if consecutive ones lie in rows, and other couplers go down."""
    places, waiting = {0: (0, 0)}, [0]
    for qubit in waiting:
        row, column = places[qubit]
        for other in chip.neighbours[qubit]:
            step = 1 if other > qubit else -1
            place = (row, column + step) if other == qubit + step else (row + step, column)
            if other not in places:
                waiting.append(other)
            if places.setdefault(other, place) != place:
                return {}
    return places if len(set(places.values())) == len(chip) else {}
