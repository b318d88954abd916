"""One line of a program's text, taken word by word."""

import re
from collections.abc import Iterable

from rbsc.errors import RbscError, check_choice
from rbsc.ir.registers import Register
from rbsc.limits import MAX_QUBITS, check_limit

_WORD = re.compile(r"\S+")
_OPTION = re.compile(r"(\w+)=(.*)")


class Line:
    """Hands out words and `key=value` options, and remembers the column of the last one."""

    def __init__(self, text: str, offset: int = 0) -> None:
        self._words: list[tuple[str, int]] = []
        self._options: list[tuple[str, str, int]] = []
        for word in _WORD.finditer(text):
            column = offset + word.start() + 1
            if option := _OPTION.fullmatch(word[0]):
                self._options.append((option[1].lower(), option[2], column))
            else:
                self._words.append((word[0], column))
        self._words.reverse()
        self._known_options: list[str] = []
        self._end = offset + len(text.rstrip()) + 1
        self.start = self.column = offset + len(text) - len(text.lstrip()) + 1

    @property
    def has_words(self) -> bool:
        return bool(self._words)

    def word(self, what: str) -> str:
        if not self._words:
            self.column = self._end
            raise RbscError(f"expected {what}")
        word, self.column = self._words.pop()
        return word

    def keyword(self, what: str, choices: Iterable[str]) -> str:
        word = self.word(f"a {what}").lower()
        check_choice(what, word, choices)
        return word

    def integer(self, what: str) -> int:
        return parse_integer(self.word(what), what)

    def register(self) -> Register:
        return parse_register(self.word("a register, such as 0:8 or 0,2,5"))

    def option(self, key: str) -> str | None:
        self._known_options.append(key)
        for option in self._options:
            if option[0] == key:
                self._options.remove(option)
                self.column = option[2]
                return option[1]
        return None

    def required(self, key: str) -> str:
        value = self.option(key)
        if value is None:
            self.column = self._end
            raise RbscError(f"expected {key}=")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """An option's value, the first choice by default."""
        value = self.option(key)
        value = choices[0] if value is None else value.lower()
        check_choice(key, value, choices)
        return value

    def optional_integer(self, key: str) -> int | None:
        value = self.option(key)
        return None if value is None else parse_integer(value, f"a whole number after {key}=")

    def close(self) -> None:
        """Refuse whatever was not asked for."""
        if self._words:
            raise RbscError(f"unexpected {self.word('')!r}")
        for key, _, column in self._options:
            self.column = column
            check_choice("option", key, self._known_options)
            raise RbscError(f"{key}= is given twice")
        self.column = self.start


def parse_integer(word: str, what: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise RbscError(f"expected {what}, found {word[:40]!r}")
    return int(word)


def parse_register(word: str) -> Register:
    qubits: list[int] = []
    for part in word.split(","):
        first, colon, last = part.partition(":")
        start = parse_integer(first, "a qubit")
        stop = parse_integer(last, "a qubit") if colon else start + 1
        if stop <= start:
            raise RbscError(f"the register {part} is empty")
        check_limit("qubits in a register", len(qubits) + stop - start, MAX_QUBITS)
        qubits += range(start, stop)
    return tuple(qubits)
