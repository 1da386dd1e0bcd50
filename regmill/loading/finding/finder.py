"""Lists the machines of a file that a user can choose from.

The run decides for every form that ran: it has the machines that it made, and no others. Only text
that never ran is guessed at. That is a form which failed or was not reached, a procedure which
nothing called, or a controller which nothing gave to `make-machine`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from regmill.loading.bare_controllers import controller_in
from regmill.loading.finding.loose_controllers import bare_listings, named_controllers, wrapped_text
from regmill.loading.finding.outline import Outline, WrittenForm
from regmill.loading.simulators.machines import FileMachine
from regmill.syntax.data import Value
from regmill.syntax.documents import as_controller
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, Source
from regmill.syntax.terms import head

_AS_DATA = "is taken for data and not for a controller, since"


class Kind(IntEnum):
    """What a candidate is. Unless the user chooses, only the first kind that a file has counts."""

    #: A machine that a definition keeps.
    MACHINE = 0
    #: A machine that a statement makes, or that a procedure would make if it were called.
    UNKEPT_MACHINE = 1
    #: A controller that is in no machine.
    CONTROLLER = 2
    #: An unkept machine that is made from the same template as an earlier one.
    VARIANT = 3
    #: A list of instructions that is taken for data, such as a trace or a test's expected result.
    DATA = 4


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
    #: Its other name, `line-N`. Those that share a line are `line-N`, `line-N.2` and so on.
    by_line: str = ""
    #: Whether a later definition has taken its name.
    is_replaced: bool = False
    #: What has been guessed of it, as the rest of a sentence that begins with its title.
    guess: str | None = None

    @property
    def title(self) -> str:
        return self.name or self.by_line

    @property
    def is_started(self) -> bool:
        return any(machine.first_start for machine in self.made)

    @property
    def notes(self) -> list[Diagnostic]:
        """The note that tells of its `guess`, if it has one."""
        message, span = f"{self.title} {self.guess}", self.form.node.span
        return [Diagnostic(message, span, None, "note", kind="guessed")] if self.guess else []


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
    for form, doubt in named_controllers(outline, {each.form for each in found}, values).items():
        kind, guess = Kind.DATA if doubt else Kind.CONTROLLER, doubt and f"{_AS_DATA} {doubt}"
        found.append(Candidate(form.name, form, kind, wrapped_text(form), guess=guess))
    found += _texts(outline, instructions)
    order = {form.node: at for at, form in enumerate(outline.forms)}
    found.sort(key=lambda each: order.get(each.form.node, 0))
    return list(_with_distinct_titles(found, outline.main.source))


def _with_distinct_titles(candidates: Sequence[Candidate], main: Source) -> Iterator[Candidate]:
    """Gives each candidate its `by_line`, and leaves each name to only one of them.

    A name that is defined goes to its last definition, and a procedure's to its first call. Of
    those with one line number, the main file's come first.
    """
    owners = {each.name: each for each in reversed(candidates)}
    in_scope = (each for each in candidates if not any(made.is_hidden for made in each.made))
    owners |= {each.name: each for each in in_scope if _is_definition(each)}
    counts, by_line = Counter[int](), {}
    for each in sorted(candidates, key=lambda each: each.form.node.source is not main):
        line = each.form.node.span.line
        counts[line] += 1
        by_line[id(each)] = _numbered(f"line-{line}", counts[line])
    for each in candidates:
        titled = each._replace(by_line=by_line[id(each)])
        if each.name and owners[each.name] is not each:
            titled = titled._replace(name=None, is_replaced=_is_definition(each))
        yield titled


def _is_definition(candidate: Candidate) -> bool:
    """Whether a candidate's name is one that it defines, and not that of a procedure it calls."""
    return candidate.kind is not Kind.UNKEPT_MACHINE or candidate.form.is_procedure


def _numbered(name: str, number: int) -> str:
    return name if number == 1 else f"{name}.{number}"


def matching(
    outline: Outline, candidates: Sequence[Candidate], name: str | None
) -> list[Candidate]:
    """The candidate that `--machine NAME` means, if any; or without a name, all that may be meant.

    If those all come from one form, the first that the file has started stands for them.
    """
    if name is not None:
        found = [each for each in candidates if name in (each.name, each.by_line)]
        return (found or [each for each in candidates if name.lower() == each.name])[-1:]
    pool = foremost(outline, [each for each in candidates if not each.is_replaced])
    return pool[:1] if len({each.form for each in pool}) == 1 and pool[0].is_started else pool


def in_main_file(outline: Outline, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The candidates that stand in the main file, and not in one that it loads."""
    return [each for each in candidates if each.form.node.source is outline.main.source]


def own_candidates(outline: Outline, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The main file's candidates, and if it has only data, the foremost of the loaded files."""
    own = in_main_file(outline, candidates)
    return own + [each for each in foremost(outline, candidates) if each not in own]


def foremost(outline: Outline, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The candidates of the first kind, among the main file's own if it has any."""
    own = [each for each in in_main_file(outline, candidates) if each.kind is not Kind.DATA]
    pool = own or candidates
    first_kind = min((each.kind for each in pool), default=None)
    return [each for each in pool if each.kind is first_kind]


def _made(outline: Outline, machines: Sequence[FileMachine]) -> Iterator[Candidate]:
    """The machines of the run. Those that one form made to one design count as one."""
    by_form: dict[Node, dict[object, list[FileMachine]]] = {}
    for each in machines:
        by_form.setdefault(each.form.written, {}).setdefault(each.design, []).append(each)
    seen: set[object] = set()
    for node, groups in by_form.items():
        form = outline.form_at.get(node) or WrittenForm(node)
        ordered = sorted(groups.values(), key=_rank)
        for number, made in enumerate(ordered, 1):
            name, kind = made[-1].variable, Kind.MACHINE
            if not name and form.name and not ordered[0][-1].variable:
                name = _numbered(form.name, number)
            elif not name and made[0].template in seen:
                kind = Kind.VARIANT
            elif not name:
                name = _procedure_that_makes(outline, form) if number == 1 else None
                kind = Kind.UNKEPT_MACHINE
            seen.add(made[0].template)
            yield Candidate(name, form, kind, None, made)


def _rank(made: Sequence[FileMachine]) -> tuple[bool, float]:
    """Orders the machines of a form: the one that it defines, then those started, then the rest."""
    return not made[-1].variable, min(each.first_start or math.inf for each in made)


def _controller_forms_of(outline: Outline, form: WrittenForm) -> set[WrittenForm]:
    """The forms with instructions in them, among a form and the definitions that it uses."""
    return {each for each in outline.forms_used_by(form) if each.may_have_instructions}


def _procedure_that_makes(outline: Outline, statement: WrittenForm) -> str | None:
    """The procedure that a statement calls to make its machine, which then goes by that name."""
    if statement.may_have_instructions or len(_controller_forms_of(outline, statement)) != 1:
        return None
    names = sorted(statement.mentions - {"make-machine"})
    return next((n for n in names if "make-machine" in outline.reach([n], calls_only=True)), None)


def _guessed_machines(
    outline: Outline, made: Sequence[Candidate], has_run: Container[Node]
) -> list[Candidate]:
    """The statements and procedures that have not run, and that seem to call `make-machine`."""
    guesses, taken = [], [_controller_forms_of(outline, each.form) for each in made]
    # Statements go first, so that a procedure counts only if it has a controller of its own.
    for form in sorted(outline.forms, key=lambda form: form.is_procedure):
        if form.is_procedure:
            seems_to = "make-machine" in form.mentions and form.name != "make-machine"
        else:
            called = () if form.node in has_run else outline.reach(form.mentions, calls_only=True)
            seems_to = "make-machine" in called and form.name != "make-machine"
        if not seems_to:
            continue
        texts = _controller_forms_of(outline, form)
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


def _texts(outline: Outline, instructions: Container[str]) -> list[Candidate]:
    """The controllers that stand at the top level as they are."""
    found = []
    for form in outline.forms:
        node = form.node
        if form.is_text and head(node.term) == "define-machine" and node.children[1:]:
            found.append(Candidate(show(node.term.items[1]), form, Kind.MACHINE, node))
        elif form.is_text and controller_in(node) is not None:
            found.append(Candidate(None, form, Kind.CONTROLLER, node))
    for at, listing in enumerate(bare_listings(outline, instructions)):
        form, text = outline.form_at[listing[0]], as_controller(listing)
        guess = "is taken for a listing of its own, since no jump joins it to the one before"
        found.append(Candidate(None, form, Kind.CONTROLLER, text, guess=guess if at else None))
    return found
