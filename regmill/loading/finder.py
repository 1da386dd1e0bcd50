"""Lists the machines of a file that a user can choose from.

The run decides for every form that ran: it has the machines that it made, and no others. Only text
that never ran is guessed at. That is a form which failed or was not reached, a procedure which
nothing called, or a controller which nothing gave to `make-machine`.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from regmill.loading.bare_controllers import controller_in
from regmill.loading.linking.machine_parts import holds_instructions
from regmill.loading.outline import Outline, WrittenForm
from regmill.loading.simulators.machines import FileMachine
from regmill.scheme.expander.derived import KEYWORDS
from regmill.syntax.data import Value
from regmill.syntax.documents import as_controller
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.terms import Symbol, head


class Kind(IntEnum):
    """What a candidate is. Unless the user chooses, only the first kind that a file has counts."""

    #: A machine that a definition keeps.
    MACHINE = 0
    #: A machine that a statement makes, or that a procedure would make if it were called.
    UNKEPT_MACHINE = 1
    #: A controller that is in no machine.
    CONTROLLER = 2
    #: An unkept machine whose controller is from the same place in the text as an earlier one's.
    REPEAT = 3


class Candidate(NamedTuple):
    """A machine or controller that `--machine` can choose."""

    name: str | None
    #: The top-level form that has it.
    form: WrittenForm
    kind: Kind
    #: The controller itself, if it stands in the file with nothing to evaluate.
    text: Node | None = None
    #: The machines that the run made of it. It has none if it is a guess.
    made: Sequence[FileMachine] = ()
    #: Which it is of the different machines that its form made.
    number: int = 1

    @property
    def titles(self) -> list[str]:
        """The words by which `--machine` chooses it. Messages use the first."""
        names = filter(None, [self.name, f"line-{self.form.node.span.line}"])
        return [name if self.number == 1 else f"{name}.{self.number}" for name in names]

    @property
    def title(self) -> str:
        return self.titles[0]

    @property
    def is_started(self) -> bool:
        return any(machine.is_started for machine in self.made)


def find_candidates(
    outline: Outline,
    instructions: Container[str],
    machines: Sequence[FileMachine],
    values: Mapping[Node, Value],
) -> list[Candidate]:
    """All the candidates of a file, in the order of its text.

    `instructions` are the names of those that rules define. The run has made the `machines`, and
    `values` has the value of each form that it has finished.
    """
    made = list(_made(outline, machines))
    has_run = {*values, *(each.form.node for each in made)}
    found = made + _guessed_machines(outline, made, has_run)
    found += _named_controllers(outline, found, values) + _texts(outline, instructions)
    order = {form.node: at for at, form in enumerate(outline.forms)}
    return sorted(found, key=lambda each: order.get(each.form.node, 0))


def matching(
    outline: Outline, candidates: Sequence[Candidate], name: str | None
) -> list[Candidate]:
    """The candidate that `--machine NAME` means, if any; or without a name, all that may be meant.

    If those all come from one form, the first that the file has started stands for them.
    """
    if name is not None:
        found = [each for each in candidates if name in each.titles]
        return (found or [each for each in candidates if name.lower() == each.title])[-1:]
    # A later definition of a name replaces an earlier one.
    latest = {(each.name or each.form, each.number): each for each in candidates}
    pool = foremost(outline, list(latest.values()))
    if len({each.form for each in pool}) == 1:
        return [each for each in pool if each.is_started][:1] or pool
    return pool


def foremost(outline: Outline, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The candidates of the first kind, among the main file's own if it has any."""
    own = [each for each in candidates if each.form.node.source is outline.main.source]
    first_kind = min((each.kind for each in own or candidates), default=None)
    return [each for each in own or candidates if each.kind is first_kind]


def _made(outline: Outline, machines: Sequence[FileMachine]) -> Iterator[Candidate]:
    """The machines of the run. Those that one form made of one controller count as one."""
    by_form: dict[Node, dict[object, list[FileMachine]]] = {}
    for each in machines:
        by_form.setdefault(each.form.written, {}).setdefault(each.text, []).append(each)
    seen: set[object] = set()
    for node, groups in by_form.items():
        form = outline.form_at.get(node) or WrittenForm(node)
        # A machine that the form defines comes before any that it made on the way.
        ordered = sorted(groups.values(), key=lambda made: not made[-1].variable)
        for number, made in enumerate(ordered, 1):
            variable, places = (
                made[-1].variable,
                frozenset(item.origin.node for item in made[-1].items),
            )
            if variable or (form.name and not ordered[0][-1].variable):
                name, kind = variable or form.name, Kind.MACHINE
            elif places in seen:
                name, kind = None, Kind.REPEAT
            else:
                name, kind = _procedure_that_makes(outline, form), Kind.UNKEPT_MACHINE
            seen.add(places)
            yield Candidate(name, form, kind, None, made, number)


def _texts_used_by(outline: Outline, form: WrittenForm) -> set[WrittenForm]:
    return {each for each in outline.forms_used_by(form) if each.has_instructions}


def _procedure_that_makes(outline: Outline, statement: WrittenForm) -> str | None:
    """The procedure that a statement calls to make its machine, which then goes by that name."""
    if statement.has_instructions or len(_texts_used_by(outline, statement)) != 1:
        return None
    names = sorted(statement.mentions - {"make-machine"})
    return next((n for n in names if "make-machine" in outline.reach([n], calls_only=True)), None)


def _guessed_machines(
    outline: Outline, made: Sequence[Candidate], has_run: Container[Node]
) -> list[Candidate]:
    """The statements and procedures that have not run, and that seem to call `make-machine`."""
    guesses, taken = [], [_texts_used_by(outline, each.form) for each in made]
    # Statements go first, so that a procedure counts only if it has a controller of its own.
    for form in sorted(outline.forms, key=lambda form: form.is_procedure):
        if form.is_procedure:
            seems_to = "make-machine" in form.mentions and form.name != "make-machine"
        else:
            called = () if form.node in has_run else outline.reach(form.mentions, calls_only=True)
            seems_to = "make-machine" in called and form.name != "make-machine"
        if not seems_to:
            continue
        texts = _texts_used_by(outline, form)
        if form.is_procedure:
            if texts.difference(*taken):
                guesses.append(Candidate(form.name, form, Kind.UNKEPT_MACHINE))
        elif form.name:
            guesses.append(Candidate(form.name, form, Kind.MACHINE))
        elif texts not in taken:
            guesses.append(
                Candidate(_procedure_that_makes(outline, form), form, Kind.UNKEPT_MACHINE)
            )
        taken.append(texts)
    return guesses


def _named_controllers(
    outline: Outline, machines: Sequence[Candidate], values: Mapping[Node, Value]
) -> list[Candidate]:
    """The definitions whose value is a controller, and is no part of a machine or of another."""
    taken = {each.form for each in machines}
    used = outline.reach(name for form in taken for name in form.mentions)
    forms = [
        form
        for form in outline.forms
        if form.name and not form.is_procedure and form.name not in used
        if form.node not in values or holds_instructions(values[form.node])
        if taken.isdisjoint(outline.forms_used_by(form)) and _texts_used_by(outline, form)
    ]
    parts = outline.reach(name for form in forms for name in form.mentions - {form.name})
    return [Candidate(form.name, form, Kind.CONTROLLER) for form in forms if form.name not in parts]


def _texts(outline: Outline, instructions: Container[str]) -> list[Candidate]:
    """The controllers that stand at the top level as they are. All bare instructions make one."""
    found, others = [], []
    for form in outline.forms:
        node, kind = form.node, head(form.node.term)
        if form.is_text and kind == "define-machine" and node.children[1:]:
            found.append(Candidate(show(node.term.items[1]), form, Kind.MACHINE, node))
        elif form.is_text and controller_in(node) is not None:
            found.append(Candidate(None, form, Kind.CONTROLLER, node))
        elif node.source is outline.main.source and not form.name and kind not in KEYWORDS:
            others.append(form)
    places = [
        at
        for at, form in enumerate(others)
        if form.is_text or (head(form.node.term) or "") in instructions
    ]
    if places:
        # All between the first instruction and the last belongs to it, and so does any label.
        inside = range(places[0], places[-1] + 1)
        bare = [f for at, f in enumerate(others) if at in inside or type(f.node.term) is Symbol]
        text = as_controller([form.node for form in bare])
        found.append(Candidate(None, bare[0], Kind.CONTROLLER, text))
    return found
