"""Programs, from `.rbs` files and from Qiskit's formats."""

import re
from pathlib import Path

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike, read_text
from rbsc.ir.parser import parse
from rbsc.ir.program import Program

_QASM = re.compile(r"^\s*OPENQASM\s+([0-9])", re.MULTILINE)


def read_program(path: PathLike) -> Program:
    suffix = Path(path).suffix.lower()
    text = "" if suffix == ".qpy" else read_text(path)
    header = _QASM.search(text)
    try:
        if not header and suffix not in (".qpy", ".qasm"):
            return parse(text)
        from rbsc.interop.formats import circuit_from_qasm, circuit_from_qpy
        from rbsc.interop.reading import from_qiskit

        if suffix == ".qpy":
            return from_qiskit(circuit_from_qpy(path))
        return from_qiskit(circuit_from_qasm(text, int(header[1]) if header else 3))
    except RbscError as error:
        raise RbscError(f"{path}, {error}") from None
