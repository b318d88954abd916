"""Reading OpenQASM 2, in any vendor's dialect. A gate that the file defines is the file's own."""

import re

from qiskit import QuantumCircuit, qasm2

from rbsc.interop.vendors import COMMON, QUANTINUUM
from rbsc.limits import MAX_BITS, MAX_GATES, MAX_QUBITS, check_limit

_COMMENT = re.compile(r"//.*")
_INCLUDE = re.compile(r"""\binclude[ \t]*["'](qelib1|hqslib1|hqslib1_dev)\.inc["'][ \t]*;""")
_REGISTER = re.compile(r"\b([qc])reg\s+(\w+)\s*\[\s*(\d+)")
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_CALL = re.compile(r"\s*(?:if\s*\([^)]*\)\s*)?(\w+)")
# Qiskit's reader refuses names with a capital letter in front, which Quantinuum's gates have.
_CAPITALISED = re.compile(r"""(?<![\w."'/])(?!(?:OPENQASM|U|CX)\b)(?=[A-Z])""")
_PREFIX = "capital_"


def circuit_from_qasm2(text: str) -> QuantumCircuit:
    text = _COMMENT.sub("", text).replace("\N{NO-BREAK SPACE}", " ")
    _check_size(text)
    is_quantinuum = any(name.startswith("hqslib1") for name in _INCLUDE.findall(text))
    own = {name for name, _ in _DEFINITION.findall(text)}
    own |= {name for _, name, _ in _REGISTER.findall(text)}
    # Qiskit lets these gates replace the file's own, so those that it has are left out.
    known = [
        qasm2.CustomInstruction(_readable(name), angles, qubits, make, builtin=True)
        for name, (make, angles, qubits) in (COMMON | (QUANTINUUM if is_quantinuum else {})).items()
        if name not in own and name != "CX"
    ]
    text = _readable(_INCLUDE.sub("", text))
    try:
        return qasm2.loads(text, include_path=(), custom_instructions=known)
    except qasm2.QASM2ParseError as error:
        raise qasm2.QASM2ParseError(error.message.replace(_PREFIX, "")) from None


def _readable(text: str) -> str:
    return _CAPITALISED.sub(_PREFIX, text)


def _check_size(text: str) -> None:
    """Check the limits before parsing: a few nested definitions can make billions of gates."""
    sizes = {"q": 0, "c": 0}
    for kind, _, digits in _REGISTER.findall(text):
        sizes[kind] += int(digits[:30])
    check_limit("qubits", sizes["q"], MAX_QUBITS)
    check_limit("classical bits", sizes["c"], MAX_BITS)
    counts: dict[str, int] = {}

    def gates_in(statements: str, width: int) -> int:
        """A gate on a whole register counts for each qubit that there is."""
        calls = ((_CALL.match(each), each) for each in statements.split(";"))
        return sum(counts.get(m[1], 1) * (1 if "[" in each else width) for m, each in calls if m)

    for name, body in _DEFINITION.findall(text):
        counts[name] = min(max(gates_in(body, 1), 1), 2**64)
    check_limit("gates", gates_in(_DEFINITION.sub("", text), sizes["q"]), MAX_GATES)
