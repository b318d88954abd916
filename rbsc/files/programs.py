"""Programs, from files."""

from rbsc.errors import RbscError
from rbsc.files.atomic import PathLike
from rbsc.files.text import read_text
from rbsc.ir.parser import parse
from rbsc.ir.program import Program


def read_program(path: PathLike) -> Program:
    text = read_text(path)
    try:
        return parse(text)
    except RbscError as error:
        raise RbscError(f"{path}, {error}") from None
