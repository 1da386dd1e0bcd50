"""Scenes: what the rest of a program does around an instance, besides giving it a state.

A program may run the instance twice, set a handler, give it input, or ask afterwards about a part
of the machine that is in no register. The table of operations says which parts an instance touches.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.table import Operation, State
from regmill.syntax.program import Names
from regmill.syntax.terms import Symbol, Term, head, subterms
from regmill.verify.claims.probes import Change
from regmill.verify.claims.values import terms_of

#: The parts of the state that every case compares.
COMPARED = State.DATA | State.NEW | State.STACK | State.OUTPUT
#: No case shows these. The clock differs from run to run, plans belong to lowered code, and a case
#: has no operations in Python.
LEFT_OUT = State.CLOCK | State.PLANS | State.HOST
#: For each other part: code that takes it out of its first state, and code that then shows it.
#: Those that may end the run come last.
REVEALED = {
    State.RANDOM: (
        "(assign {seen} (op random) (const 1000)) (perform (op print) (reg {seen}))",
        "(assign {seen} (op random) (const 1000000007)) (perform (op print) (reg {seen}))",
    ),
    State.STATISTICS: (
        "(assign {seen} (const 0)) (save {seen}) (save {seen}) (restore {seen}) (restore {seen})",
        "(perform (op print-stack-statistics))",
    ),
    State.INPUT: ("", "(assign {seen} (op read)) (perform (op print) (reg {seen}))"),
    State.HANDLER: (
        "",
        """(assign {seen} (op last-error)) (perform (op print) (reg {seen}))
           (perform (op error) (const later))""",
    ),
}
_AN_EARLIER_ERROR = "(perform (op on-error) (label {on})) (perform (op error) (const earlier)) {on}"
_LONG_INPUT, _SHORT_INPUT = '(1 (2)) x "ab" 2.5 () #f 7 (y) 8 9', '"ab"'


class SceneCode(NamedTuple):
    """The items that a scene puts around an instance."""

    before: tuple[Term, ...]
    #: The handler, from its label on. It notes the message in a register.
    handler: tuple[Term, ...]
    after: tuple[Term, ...]


class Scene(NamedTuple):
    """The surroundings in which an instance runs."""

    input: str = ""
    #: Whether the program has read the one datum of the input before.
    at_end: bool = False
    #: Whether the program uses `eof-object?`, so that the end of the input does not halt it.
    heeds_end: bool = False
    #: The parts of the state that the program asks about afterwards.
    shown: State = State.NONE
    has_handler: bool = False
    #: If the instance runs twice, what is done to the data in between.
    between: Change | None = None

    def code(self, names: Names) -> SceneCode:
        """The scene's items, with registers and labels that `names` has not given out."""
        return _code(self, *(names.plain(each).name for each in ("seen", "caught", "on")))


@lru_cache(maxsize=256)
def _code(scene: Scene, seen: str, caught: str, on: str) -> SceneCode:
    revealed = [texts for part, texts in REVEALED.items() if part in scene.shown]
    before, handler = [first for first, _ in revealed], []
    if scene.at_end:
        before.append("(assign {seen} (op read))")
    if scene.heeds_end:
        before.append("(assign {seen} (op eof-object?) (const 0))")
    if scene.has_handler and State.HANDLER in scene.shown:
        before.append(_AN_EARLIER_ERROR)
    if scene.has_handler:
        before.append("(perform (op on-error) (label {caught}))")
        handler.append("{caught} (assign {seen} (op last-error)) (perform (op print) (reg {seen}))")
    texts = map(" ".join, (before, handler, [last for _, last in revealed]))
    return SceneCode(*(terms_of(each.format(seen=seen, caught=caught, on=on)) for each in texts))


def operations_in(terms: Iterable[Term]) -> Iterator[Operation]:
    """The row of each operation that the terms name."""
    for term in subterms(*terms):
        name = term.items[-1] if head(term) == "op" else None
        if type(name) is Symbol and name.name in OPERATIONS:
            yield OPERATIONS[name.name]


def scenes_for(terms: Iterable[Term], with_handler: bool) -> list[Scene]:
    """The scenes in which some code may show more of what it does. The plainest is first."""
    hidden = State.NONE
    for operation in operations_in(terms):
        hidden |= (operation.reads | operation.writes) & ~(COMPARED | LEFT_OUT)
    plain = Scene(_LONG_INPUT if State.INPUT in hidden else "")
    scenes = [plain, plain._replace(shown=hidden)]
    if State.INPUT in hidden:
        for at_end in False, True:
            scenes += (Scene(_SHORT_INPUT, at_end, heeds, hidden) for heeds in (False, True))
    if with_handler:
        scenes.append(plain._replace(shown=hidden, has_handler=True))
    scenes += (plain._replace(between=change) for change in Change)
    return list(dict.fromkeys(scenes))
