"""Programs, from `.rbs` files and from Qiskit's formats."""

import re
from pathlib import Path
from typing import Any

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike, read_text
from rbsc.ir.parser import parse
from rbsc.ir.program import Program

_QASM = re.compile(r"^\s*OPENQASM\s+([0-9])", re.MULTILINE)


def read_program(path: PathLike) -> Program:
    text = _text_of(path)
    try:
        if (circuit := _circuit_in(path, text)) is None:
            return parse(text)
        from rbsc.interop.reading import from_qiskit

        return from_qiskit(circuit)
    except RbscError as error:
        raise RbscError(f"{path}, {error}") from None


def source_bits(path: PathLike) -> dict[int, int]:
    """For each bit that the file's circuit measures into, the entry of its program's readout."""
    from rbsc.interop.instructions import split_at_measurements

    if (circuit := _circuit_in(path, _text_of(path))) is None:
        return {}
    bits = split_at_measurements(circuit).bits
    entries = {qubit: entry for entry, qubit in enumerate(dict.fromkeys(bits.values()))}
    return {bit: entries[qubit] for bit, qubit in bits.items()}


def _text_of(path: PathLike) -> str:
    return "" if Path(path).suffix.lower() == ".qpy" else read_text(path)


def _circuit_in(path: PathLike, text: str) -> Any:
    """None if the file is in rbsc's own language, which needs no Qiskit."""
    suffix, header = Path(path).suffix.lower(), _QASM.search(text)
    if not header and suffix not in (".qpy", ".qasm"):
        return None
    from rbsc.interop.formats import circuit_from_qasm, circuit_from_qpy

    if suffix == ".qpy":
        return circuit_from_qpy(path)
    return circuit_from_qasm(text, int(header[1]) if header else 3)
