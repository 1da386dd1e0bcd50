"""Finds the machines of a file, and picks the one that the user means."""

from __future__ import annotations

from collections.abc import Container
from typing import NamedTuple

from regmill.loading.bare_controllers import controller_in
from regmill.loading.outline import Form, Outline
from regmill.scheme.expander.derived import KEYWORDS
from regmill.syntax.documents import as_controller
from regmill.syntax.instructions import SHAPES
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, did_you_mean, error
from regmill.syntax.terms import Symbol, head, subterms

# Where a file has several kinds of candidate, only those of the first kind count.
MACHINE, UNKEPT_MACHINE, CONTROLLER = range(3)


class Candidate(NamedTuple):
    """Either the `form` that must be evaluated, or the `text` that is the controller as it is."""

    name: str | None
    node: Node
    kind: int
    form: Form | None = None
    text: Node | None = None

    @property
    def title(self) -> str:
        return self.name or self.by_line

    @property
    def by_line(self) -> str:
        return f"line-{self.node.span.line}"


def choose(outline: Outline, wanted: str | None, instructions: Container[str]) -> Candidate:
    """`instructions` are the names of those that rules define."""
    candidates = all_candidates(outline, instructions)
    current = list({each.name or each.node: each for each in candidates}.values())
    own = [each for each in current if each.node.source is outline.main.source]
    titles = ", ".join(each.title for each in own or current)
    if not current:
        hint = "regmill compile makes one of a Scheme program" if outline.forms else None
        span, message = Span(outline.main.source, 0, 0), "there is no controller in this file"
        raise RegmillError(
            Diagnostic(
                message, span, hint, related=tuple(outline.sources.unread), kind="no-machine"
            )
        )
    if wanted is not None:
        found = [each for each in candidates if wanted in (each.title, each.by_line)]
        found = found or [each for each in candidates if wanted.lower() == each.title]
        if not found:
            hint = did_you_mean(wanted, [each.title for each in current]) or f"it has: {titles}"
            raise error(f"{outline.main.source.name} has no machine {wanted}", None, hint)
        return found[-1]
    pool = foremost(outline, current)
    if len(pool) > 1:
        message = f"there are {len(pool)} machines: {', '.join(each.title for each in pool)}"
        hint, names = f"choose one, as in --machine {pool[0].title}", tuple(c.title for c in pool)
        span = pool[1].node.span
        raise RegmillError(Diagnostic(message, span, hint, kind="several-machines", choices=names))
    return pool[0]


def foremost(outline: Outline, candidates: list[Candidate]) -> list[Candidate]:
    """Those of the first kind, among the main file's own if it has any."""
    pool = [each for each in candidates if each.node.source is outline.main.source] or candidates
    first_kind = min((each.kind for each in pool), default=MACHINE)
    return [each for each in pool if each.kind == first_kind]


def all_candidates(outline: Outline, instructions: Container[str] = ()) -> list[Candidate]:
    machines = _machines(outline)
    used = outline.reach(name for each in machines if each.form for name in each.form.mentions)
    found = machines + _named_controllers(outline, machines, used) + _texts(outline, instructions)
    order = {form.node: at for at, form in enumerate(outline.forms)}
    return sorted(found, key=lambda each: order.get(each.node, 0))


def _has_instructions(form: Form) -> bool:
    return any(head(term) in SHAPES for term in subterms(form.node.term))


def _forms_reached(outline: Outline, form: Form) -> set[Form]:
    return {form}.union(*map(outline.forms_of, outline.reach(form.mentions)))


def _machines(outline: Outline) -> list[Candidate]:
    """The forms that call `make-machine`, and the procedures that would if they were called."""
    texts = {form for form in outline.forms if _has_instructions(form)}
    machines: list[Candidate] = []
    made: list[set[Form]] = []
    # Statements go first, so that a procedure counts only if it has a controller of its own.
    for form in sorted(outline.forms, key=lambda form: form.is_procedure):
        called = outline.reach(form.mentions, calls_only=True)
        if "make-machine" not in called or form.name == "make-machine":
            continue
        reached = _forms_reached(outline, form) & texts
        name = form.name
        if form.is_procedure:
            if "make-machine" not in form.mentions or not reached.difference(*made):
                continue
        elif not name:
            if reached in made:
                continue
            callers = [n for n in sorted(form.mentions & called) if _calls_it(outline, n)]
            name = callers[0] if callers and form not in texts and len(reached) == 1 else None
            name = None if name in [each.name for each in machines] else name
        made.append(reached)
        kind = MACHINE if form.name and not form.is_procedure else UNKEPT_MACHINE
        machines.append(Candidate(name, form.node, kind, form))
    return machines


def _calls_it(outline: Outline, name: str) -> bool:
    return name != "make-machine" and "make-machine" in outline.reach([name], calls_only=True)


def _named_controllers(
    outline: Outline, machines: list[Candidate], used: set[str]
) -> list[Candidate]:
    """Definitions whose value has instructions in it, and is no part of anything else."""
    taken = {each.form for each in machines}
    forms = [
        form
        for form in outline.forms
        if form.name and not form.is_procedure and form not in taken and form.name not in used
        if not taken & (reached := _forms_reached(outline, form))
        if any(map(_has_instructions, reached))
    ]
    parts = outline.reach(name for form in forms for name in form.mentions - {form.name})
    return [Candidate(f.name, f.node, CONTROLLER, f) for f in forms if f.name not in parts]


def _texts(outline: Outline, instructions: Container[str]) -> list[Candidate]:
    """Controllers that stand at the top level as they are. A file's bare instructions are one."""
    found = []
    for form in (form for form in outline.forms if form.is_text):
        node = form.node
        if head(node.term) == "define-machine" and len(node.children) > 1:
            found.append(Candidate(show(node.term.items[1]), node, MACHINE, form, node))
        elif controller_in(node) is not None:
            found.append(Candidate(None, node, CONTROLLER, form, node))
    taken = {each.node for each in found}
    others = [f.node for f in outline.forms if f.node.source is outline.main.source and not f.name]
    others = [node for node in others if node not in taken and head(node.term) not in KEYWORDS]
    texts = {form.node for form in outline.forms if form.is_text}
    marks = [node in texts or (head(node.term) or "") in instructions for node in others]
    if any(marks):
        inside = range(marks.index(True), len(marks) - marks[::-1].index(True))
        bare = [node for at, node in enumerate(others) if at in inside or type(node.term) is Symbol]
        found.append(Candidate(None, bare[0], CONTROLLER, None, as_controller(bare)))
    return found
