"""Makes a failing case as small as it can be, while `regmill diff` still shows the failure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from regmill.sim.limits import Limits
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.syntax.data import UNASSIGNED
from regmill.syntax.flow import read_before_set
from regmill.syntax.instructions import Operand, try_instruction
from regmill.syntax.program import name_of
from regmill.syntax.terms import Term, form, rebuild
from regmill.transform import pipeline
from regmill.verify.claims import values
from regmill.verify.claims.cases import Case
from regmill.verify.claims.harness import Harness
from regmill.verify.claims.instances import Instance
from regmill.verify.verdict.trials import TrialDiff

_MOST_TRIES, _MOST_OTHERS = 300, 12


def shrink(case: Case, fails: Callable[[Case], bool], instances: Sequence[Instance]) -> Case:
    """The smallest case that still `fails`, of those reached by one small change at a time.

    `instances` are others of the same rule, which may do in place of the case's.
    """
    tried = {case}
    while True:
        for smaller in _smaller(case, instances):
            if len(tried) > _MOST_TRIES:
                return case
            if smaller not in tried and smaller.has_its_labels:
                tried.add(smaller)
                if fails(smaller):
                    case = smaller
                    break
        else:
            return case


def repeatable(case: Case, harness: Harness) -> Case:
    """The failing case, with its unset registers set if `regmill diff` would otherwise pass it.

    That command makes up values for such registers, and those may not show the failure.
    """
    options = case.adjusted(harness.options)
    program = case.program(options.rules)
    lowered = pipeline.lower(program, options, OPERATIONS, harness.system(case.stress))
    trials = TrialDiff(lowered, options, Ports(data_of(case.input)), Limits())
    if not trials.lacks_inputs or trials.run(None).divergence:
        return case
    unset = sorted(read_before_set(program.items), key=name_of)
    settings = (form("assign", register, form("const", UNASSIGNED)) for register in unset)
    return replace(case, before=(*settings, *case.before))


def _smaller(case: Case, instances: Sequence[Instance]) -> Iterator[Case]:
    """Each case that is one change smaller or simpler, the boldest changes first."""
    yield replace(case, room=None, stress=False)
    yield replace(case, room=None)
    yield replace(case, after=())
    yield replace(case, before=())
    for before in _shorter(case.before):
        yield replace(case, before=before)
    for after in _shorter(case.after):
        yield replace(case, after=after)
    for code in [each for each in instances if _size(each) < _size(case.terms)][:_MOST_OTHERS]:
        yield Case((), code, (), input=case.input)
    for code in [each for each in instances if _size(each) < _size(case.code)][:_MOST_OTHERS]:
        yield replace(case, code=code)
    if case.before:  # The fault may be in the code that sets up the state.
        yield replace(case, before=case.before[:-1], code=case.before[-1:])
    for before in _simpler(case.before):
        yield replace(case, before=before)
    for code in _simpler(case.code):
        yield replace(case, code=code)


def _size(terms: Sequence[Term]) -> int:
    return sum(term.size for term in terms)


def _shorter(terms: tuple[Term, ...]) -> Iterator[tuple[Term, ...]]:
    """The items with a run of them left out: each half, then each quarter, and so on."""
    width = len(terms)
    while width := width // 2:
        for start in range(0, len(terms), width):
            yield terms[:start] + terms[start + width :]


def _simpler(terms: tuple[Term, ...]) -> Iterator[tuple[Term, ...]]:
    """The items with one constant simpler."""
    for index, term in enumerate(terms):
        if not (instruction := try_instruction(term)):
            continue
        for at, (kind, datum) in enumerate(instruction.operands):
            for other in _simpler_data(datum) if kind == "const" else ():
                operands = list(instruction.operands)
                operands[at] = Operand(kind, other)
                changed = instruction._replace(operands=tuple(operands)).to_term()
                yield (*terms[:index], changed, *terms[index + 1 :])


def _simpler_data(datum: Term) -> Iterator[Term]:
    """Simpler data to try in place of a constant."""
    if not datum.items:
        yield from () if datum in values.SIMPLEST else values.SIMPLEST[:2]
        return
    parts = values.parts(datum)
    yield from (each for each in (*values.SIMPLEST, *parts[:2]) if each.size < datum.size)
    items = list(datum.items) if parts else []
    for index, item in enumerate(items):
        if len(items) > 2:
            yield rebuild(datum, items[:index] + items[index + 1 :])
        for part in values.parts(item)[:2]:
            yield rebuild(datum, [*items[:index], part, *items[index + 1 :]])
