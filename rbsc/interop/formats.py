"""Reading OpenQASM and QPY. Their readers raise errors of many kinds; each becomes one line."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from io import StringIO
from typing import BinaryIO

from qiskit import QuantumCircuit, qpy

from rbsc.errors import RbscError
from rbsc.files.disk import PathLike
from rbsc.interop.qasm2 import circuit_from_qasm2
from rbsc.limits import MAX_BITS, MAX_QUBITS, check_limit


@contextmanager
def _reading(what: str) -> Iterator[None]:
    # The OpenQASM 3 parser prints its complaint, or hides it in a chain of errors.
    with redirect_stderr(StringIO()) as printed:
        try:
            yield
        except RbscError:
            raise
        except Exception as error:
            cause = _unexpected_token(error) or printed.getvalue() or str(error)
            raise RbscError(f"not readable as {what}: {' '.join(cause.split())[:200]}") from None


def _unexpected_token(error: BaseException | None) -> str:
    while error is not None:
        for detail in error.args:
            if token := getattr(detail, "offendingToken", None):
                return f"line {token.line}, column {token.column + 1}: unexpected {token.text!r}"
        error = error.__cause__
    return ""


def circuit_from_qasm(text: str, version: int) -> QuantumCircuit:
    if not text.strip():
        raise RbscError("which is empty")
    with _reading(f"OpenQASM {version}"):
        if version == 2:
            return circuit_from_qasm2(text)
        # Its parser is slow to import.
        from rbsc.interop.qasm3 import circuit_from_qasm3

        return circuit_from_qasm3(text)


def circuit_from_qpy(path: PathLike) -> QuantumCircuit:
    with _reading("QPY"), open(path, "rb") as file:
        _check_qpy_header(file)
        file.seek(0)
        (circuit,) = qpy.load(file)
    return circuit


def _check_qpy_header(file: BinaryIO) -> None:
    """Check the limits before loading: a file of a few bytes may declare billions of qubits."""
    mark, version, count = struct.unpack("!6sB3xQ", file.read(18))
    if mark == b"QISKIT" and count != 1:
        raise RbscError(f"which holds {count} circuits, where rbsc takes one")
    # Later versions add the kind of program, the symbolic encoding, and each circuit's place.
    file.seek((version >= 5) + (version >= 10) + 8 * (version >= 16), os.SEEK_CUR)
    if mark == b"QISKIT" and 2 <= version <= qpy.QPY_VERSION:
        qubits, bits = struct.unpack("!5xII", file.read(13))
        check_limit("qubits", qubits, MAX_QUBITS)
        check_limit("classical bits", bits, MAX_BITS)
