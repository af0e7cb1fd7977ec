"""A code object's instructions, less all that depends on how its source is laid out."""

import bisect
import dis
import functools
import sys
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

# These come and go with the layout of the source, and with how a module was imported.
_IDLE = ("NOP", "EXTENDED_ARG", "PUSH_NULL")
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR"}
# From Python 3.13 on, two such instructions become one if they are on the same line.
_FUSED = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}

_Handler = tuple[int, int, int]  # of exceptions: where it starts, ends and leads


class _Step(NamedTuple):
    offset: int
    name: str
    argument: Any
    is_jump: bool = False


def essentials(code: CodeType, *, as_first_released: bool) -> Iterator[Any]:
    bytecode = dis.Bytecode(code)
    steps = [_step(each, code) for each in bytecode if each.opname not in _IDLE]
    if not as_first_released:
        steps = _without_later_layout(steps)
    place = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    yield code.co_varnames, code.co_argcount, code.co_kwonlyargcount
    for step in steps:
        yield step.name, place(step.argument) if step.is_jump else step.argument
    entries = getattr(bytecode, "exception_entries", ())
    handlers = [(place(entry.start), place(entry.end), place(entry.target)) for entry in entries]
    if sys.version_info >= (3, 14) and not as_first_released:
        handlers = _joined(handlers)
    yield from handlers


def _joined(handlers: list[_Handler]) -> list[_Handler]:
    """An instruction that does nothing can cut the range of one handler in two."""
    joined: list[_Handler] = []
    for start, end, target in handlers:
        if joined and joined[-1][1:] == (start, target):
            start = joined.pop()[0]
        joined.append((start, end, target))
    return joined


def _step(instruction: dis.Instruction, code: CodeType) -> _Step:
    offset, name = instruction.offset, instruction.opname
    if instruction.opcode in dis.hasconst and instruction.arg is not None:
        return _Step(offset, name, code.co_consts[instruction.arg])
    is_jump = instruction.opcode in dis.hasjrel
    return _Step(offset, _SYNONYMS.get(name, name), instruction.argval, is_jump)


def _without_later_layout(steps: list[_Step]) -> list[_Step]:
    """Undo what Python 3.13 and later add. The steps of earlier versions are unchanged."""
    kept: list[_Step] = []
    for step in steps:
        if step.name in _FUSED:
            halves = zip(_FUSED[step.name], step.argument, strict=True)
            kept += [_Step(step.offset, name, variable) for name, variable in halves]
        elif step.name == "LOAD_FAST_BORROW":
            kept.append(step._replace(name="LOAD_FAST"))
        elif step.name == "STORE_NAME" and step.argument == "__firstlineno__":
            kept.pop()  # which loaded the number of the class's first line
        elif step.name != "NOT_TAKEN":
            kept.append(step)
    return kept
