"""Puts a ledger's record into words, as notes with places."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Sequence

from regmill.sim.trails.follower import TAIL
from regmill.sim.trails.ledger import Beginning, Move, Source
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, Span
from regmill.syntax.terms import Term

#: The kinds of a trail's notes, and of the note on what is left on the stack.
TRAIL, LEFT_ON_STACK = "trail", "left-on-stack"
#: Of a long chain of moves, so many of the last are shown.
_LAST_MOVES = 4
_MOST_SAVES = 4


def note(message: str, span: Span | None) -> Diagnostic:
    return Diagnostic(message, span, None, "note", kind=TRAIL)


def value_notes(
    source: Source, name: Term | None, value: str, span: Span | None
) -> list[Diagnostic]:
    """The trail of the `value` in a register, or else on the stack. `span` is where it is used."""
    if isinstance(source, Beginning):
        return [note(_beginning_text(source, name, value), span)]
    moves = _chain(source)
    notes, later = [], -1
    for at in _telling(moves):
        text = _move_text(moves[at], "it" if at else value)
        notes.append(note(f"earlier, {text}" if at > later + 1 else text, moves[at].node.span))
        later = at
    if (first := moves[-1]).is_passing_on:
        (beginning,), names = first.sources, first.instruction.names("reg")
        assert isinstance(beginning, Beginning)
        notes.append(
            note(_beginning_text(beginning, next(iter(names), None), "it"), first.node.span)
        )
    return notes


def _chain(source: Source) -> list[Move]:
    """The moves that brought a value, from the last back to the one that made it."""
    moves = []
    while isinstance(source, Move):
        moves.append(source)
        if not source.is_passing_on:
            break
        source = source.sources[0]
    return moves


def _telling(moves: Sequence[Move]) -> list[int]:
    """The indices of the moves to show: the last few, a crossed restore, and the first of all."""
    crossed = next(((at, at + 1) for at, move in enumerate(moves) if move.crossed_from), ())
    shown = {*range(_LAST_MOVES), *crossed, len(moves) - 1}
    return sorted(at for at in shown if 0 <= at < len(moves))


def _move_text(move: Move, value: str) -> str:
    kind, target, operation, operands = move.instruction
    if target is None:
        return f"this save had pushed {value}, from {show(operands[0].term)}"
    if other := move.crossed_from:
        slip = f"but it was saved from {show(other)}, not from {show(target)}"
        return f"this restore put {value} in {show(target)}, {slip}"
    if operation:
        return f"this {kind} put {value} in {show(target)}, as the result of {operation}"
    if kind == "assign" and move.sources:
        return f"this assign copied {value} from {show(operands[0].term)} to {show(target)}"
    return f"this {kind} put {value} in {show(target)}"


def _beginning_text(beginning: Beginning, name: Term | None, value: str) -> str:
    place = f"in {show(name)}" if name else "on the stack"
    if beginning is Beginning.FORGOTTEN:
        return f"the trail is cut: {value} was {place} over {TAIL:,} instructions before the end"
    if beginning is Beginning.UNSET and name:
        return f"nothing has set {show(name)}"
    return f"{value} is the input: the machine was given it {place}"


def operand_notes(source: Source) -> list[Diagnostic]:
    """If an operation made the value: the instruction that gave it each of its operands."""
    maker = next((move for move in _chain(source) if not move.is_passing_on), None)
    if not maker:
        return []
    notes = []
    for name, each in dict(zip(maker.instruction.names("reg"), maker.sources, strict=True)).items():
        value = f"the operand of {maker.instruction.operation}"
        notes += value_notes(each, name, value, maker.node.span)[:2]
    return notes


def slip_notes(source: Source) -> list[Diagnostic]:
    """The nearest crossed restore that had a part in making the value, with its save."""
    todo, seen = deque([source]), {source}
    while todo:
        if not isinstance(move := todo.popleft(), Move):
            continue
        if move.crossed_from and move.instruction.target:
            return value_notes(move, move.instruction.target, "a value that led to it", None)[:2]
        todo += (each for each in move.sources if each not in seen)
        seen.update(move.sources)
    return []


def stack_notes(recent: Sequence[Move], span: Span | None) -> list[Diagnostic]:
    """The last saves and restores before a restore from an empty stack, the latest first."""
    if not recent:
        return [note("no save or restore has run lately, if ever", span)]
    notes: list[Diagnostic] = []
    for move in reversed(recent):
        when = "before that" if notes else "last"
        notes.append(note(f"{when}, {_move_text(move, 'a value')}", move.node.span))
    return notes


def leftover_note(count: int, sources: Iterable[Source]) -> Diagnostic:
    """The note that a machine has halted with values on its stack, at the saves that are known."""
    saves = Counter(each.node.span for each in sources if isinstance(each, Move))
    related = tuple(
        note(f"this save pushed {'it' if count == 1 else f'{pushed:,} of them'}", span)
        for span, pushed in saves.most_common(_MOST_SAVES)
    )
    values = "1 value" if count == 1 else f"{count:,} values"
    message = f"the machine halted with {values} left on its stack"
    return Diagnostic(message, None, None, "note", related, kind=LEFT_ON_STACK)
