"""The diff of one machine against another, where either may be a compiled listing.

A listing that only defines a procedure says nothing until that is called. So it gets a caller, and
its result is `val`, since all its other registers are the compiler's own affair.
"""

from __future__ import annotations

from dataclasses import replace

from regmill.api.request import Request, input_term, takes_input
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic
from regmill.verify.against import Against, AgainstResult


def compare_machines(request: Request, mine: Program, theirs: Program) -> AgainstResult:
    """Compares two machines. Two listings must agree as they are, and then when they are called."""
    results = request.options.results
    my_caller, their_caller = mine.with_caller(), theirs.with_caller()
    if not my_caller and not their_caller:
        return _compare(request, mine, theirs, results)
    called = my_caller or mine, their_caller or theirs
    pairs = request.pairs or {}
    named = {*(request.inputs or ()), *pairs, *pairs.values()}
    arguments = {*called[0].registers} - {*mine.registers}
    arguments |= {*called[1].registers} - {*theirs.registers}
    is_shared = any(all(takes_input(each, name) for each in called) for name in arguments)
    if not (my_caller and their_caller) and not is_shared and named.isdisjoint(arguments):
        listing = mine if my_caller else theirs
        message = f"{listing.name} is compared as it is, with none of its procedures called"
        hint = f"name its inputs in --set or --pair: {' '.join(sorted(arguments))}"
        request.warn(Diagnostic(message, None, hint if arguments else None, "note", kind="guessed"))
        return _compare(request, mine, theirs, results)
    if not results and all("val" in each.registers for each in called):
        results = ("val",)
    if my_caller and their_caller and named.isdisjoint(arguments):
        alone = _compare(request, mine, theirs, results)
        if alone.mismatch and alone.mine.status == "halted":
            return alone
    for each in filter(None, (my_caller, their_caller)):
        request.warn(*each.warnings)
    return _compare(request, *called, results)


def _compare(
    request: Request, mine: Program, theirs: Program, results: tuple[str, ...]
) -> AgainstResult:
    given = {name: input_term(name, value) for name, value in (request.inputs or {}).items()}
    pairs, ports = request.pairs or {}, request.ports()
    options = replace(request.options, results=results)
    return Against(mine, theirs, given, pairs, options, ports, request.limits).verdict()
