"""Writes the code that puts a machine into a given state, whatever data that state has.

What the reader can spell becomes a constant. Closures, records, labels, strings that can be changed
and whatever holds or shares one of those are built by instructions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from regmill.syntax.convert import atom, is_datum, is_literal, to_term
from regmill.syntax.data import Label, Pair, Sealed, String, Value, Vector, containers, parts_of
from regmill.syntax.program import Names
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Symbol, Term, VectorForm, dotted, form, head
from regmill.verify.claims.values import has_identity, within

#: What follows the target in an `assign`: one operand, or an operation and its operands.
Source = Sequence[Term]


def constant(value: Value) -> Term:
    """The operand for a value that the reader can spell."""
    return form("const", to_term(value))


def reading(container: Value, operand: Term, at: int) -> Source:
    """The source that gives one part of a container, which the operand holds."""
    if type(container) is Vector:
        return form("op", "vector-ref"), operand, constant(at)
    return form("op", "unseal" if type(container) is Sealed else ("car", "cdr")[at]), operand


def storing(container: Value, operand: Term, at: int, part: Term) -> Term:
    """The instruction that sets one part of a pair or vector, which the operand holds."""
    if type(container) is Vector:
        return form("perform", form("op", "vector-set!"), operand, constant(at), part)
    return form("perform", form("op", ("set-car!", "set-cdr!")[at]), operand, part)


class StateBuilder:
    """A writer of the instructions that give registers some values, with their sharing and cycles.

    Each of those values that has an identity also stays in a register of its own, its *home*. So
    the diff can still compare it after the code under test has let go of it.
    """

    def __init__(self, values: Sequence[Value], names: Names) -> None:
        self._names, self._references = names, containers(*values)
        self._homes: dict[Value, Term] = {}
        #: The pairs and vectors whose parts are being built. To meet one again is to find a cycle.
        self._begun: set[Value] = set()
        self._code: list[Term] = []
        fixed = [each for each in within(*values) if type(each) is String and each.fixed]
        #: For each text, the one string that a constant stands for.
        self._constants = {each.text: each for each in sorted(fixed, key=is_literal)}

    def assign(self, register: Term, value: Value) -> list[Term]:
        """The instructions that give a register one of the values."""
        self._code = []
        source = [constant(value)] if self._is_constant(value) else finish(self._source(value))
        self._code.append(form("assign", register, *source))
        if has_identity(value) and value not in self._homes:
            self._give_home(value, [form("reg", register)])
        return self._code

    def build(self, value: Value) -> list[Term]:
        """The instructions that make one of the values in its home, for a later `assign`."""
        if not has_identity(value) or value in self._homes:
            return []
        return self.assign(self._names.fresh("later"), value)

    def _is_constant(self, value: Value) -> bool:
        """Whether a value is yet to be made, has a spelling, and shares none of its parts."""
        if not is_datum(value) or (has_identity(value) and value in self._homes):
            return False
        inner = containers(value)
        is_alone = all(self._references[each] == inner[each] for each in inner if each is not value)
        return is_alone and not any(self._strings_to_make(value))

    def _strings_to_make(self, value: Value) -> Iterator[String]:
        strings = (each for each in within(value) if type(each) is String)
        return (each for each in strings if self._constants.get(each.text) is not each)

    def _give_home(self, value: Value, source: Source) -> Term:
        register = self._names.fresh("given")
        self._code.append(form("assign", register, *source))
        self._homes[value] = form("reg", register)
        return self._homes[value]

    def _operand(self, value: Value) -> Task[Term]:
        """The operand for a part of some value, once the code that builds the part is written."""
        source: Source = yield self._source(value)
        is_shared = has_identity(value) and self._references.get(value, 1) > 1
        if source[1:] or (is_shared and value not in self._homes):
            return self._give_home(value, source)
        return source[0]

    def _source(self, value: Value) -> Task[Source]:
        """The source that gives a value, once the code that builds its parts is written."""
        if not has_identity(value):
            return [form("label", value.name) if type(value) is Label else constant(value)]
        if value in self._homes:
            return [self._homes[value]]
        if type(value) is String:
            return self._string_source(value)
        if value in self._begun:
            blank = _making(value, [constant(0)] * len(parts_of(value)))
            return [self._give_home(value, blank)]
        if type(value) is not Sealed:  # That cannot be made blank, but some other in its cycle can.
            self._begun.add(value)
        parts = yield from results_of(map(self._operand, parts_of(value)))
        if home := self._homes.get(value):
            if type(value) is not Sealed:
                self._code += [storing(value, home, at, part) for at, part in enumerate(parts)]
            return [home]
        if type(value) is Sealed or any(head(part) != "const" for part in parts):
            return _making(value, parts)
        data = [part.items[1] for part in parts]
        return [
            form("const", dotted(data[:1], data[1]) if type(value) is Pair else VectorForm(data))
        ]

    def _string_source(self, string: String) -> Source:
        if self._constants.get(string.text) is string:
            return [form("const", atom(string))]
        if string.fixed:
            return form("op", "symbol->string"), constant(Symbol(string.text))
        return form("op", "string-copy"), constant(string)


def _making(container: Value, parts: list[Term]) -> Source:
    """The source that makes a new container of the same kind, from these operands."""
    if type(container) is Sealed:
        return form("op", "seal"), constant(container.kind), *parts
    return form("op", "cons" if type(container) is Pair else "vector"), *parts
