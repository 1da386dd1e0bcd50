"""Rules and code as nested tuples of words, which are easy to take apart and to change."""

import re
from dataclasses import dataclass
from functools import cached_property

import regmill

_TOKEN = re.compile(r""";.*|"[^"]*"|[()']|[^\s()']+""")


def parse(source):
    """The S-expressions of a text. A list is a tuple, and an atom is its own text."""
    open_lists = [[]]
    for token in _TOKEN.findall(source):
        if token == "(":
            open_lists.append([])
        elif not token.startswith(";"):
            done = tuple(open_lists.pop()) if token == ")" else token
            if open_lists[-1][-1:] == ["'"]:
                done = ("quote", done)
                open_lists[-1].pop()
            open_lists[-1].append(done)
    return tuple(open_lists[0])


def text(*terms):
    """The terms as they are written, with spaces between."""
    return " ".join(term if type(term) is str else f"({text(*term)})" for term in terms)


def parts(term):
    """The term and everything in it, in the order of the text."""
    yield term
    if type(term) is tuple:
        for item in term:
            yield from parts(item)


def head(term):
    """The first item of a list, or None for an atom or the empty list."""
    return term[0] if type(term) is tuple and term else None


def is_variable(term):
    return type(term) is str and term.startswith("$")


def substituted(term, changes):
    """The term with each part that is a key of `changes` replaced by its value."""
    if term in changes or type(term) is str:
        return changes.get(term, term)
    return tuple(substituted(item, changes) for item in term)


def spliced(items, at, *new):
    """The items with the `new` ones in place of the one at that index."""
    return (*items[:at], *new, *items[at + 1 :])


def tagged(tag, term):
    """What stands after the tag in each `(TAG X)` within a term, each once."""
    return list(dict.fromkeys(part[1] for part in parts(term) if head(part) == tag and part[1:]))


def registers_in(items):
    """The registers that some instructions set or read."""
    tags = "assign", "save", "restore", "reg"
    return list(dict.fromkeys(name for tag in tags for name in tagged(tag, items)))


def call_in(item):
    """The operation that an instruction calls and its operands, or else None and no operands."""
    for at, part in enumerate(item if type(item) is tuple else ()):
        if head(part) == "op":
            return part[1], item[at + 1 :]
    return None, ()


@dataclass(frozen=True)
class Draft:
    """A rule that the fuzzer has made or is making. It may be wrong, or even malformed."""

    name: str
    pattern: tuple
    template: tuple
    #: The conjuncts of `#:when`, and those of `#:assume`.
    when: tuple = ()
    assume: tuple = ()
    #: The contents of the clauses of these names.
    let: tuple = ()
    labels: tuple = ()
    registers: tuple = ()
    once: bool = False
    #: Where it comes from: "seed", "mutant" or "grammar".
    source: str = "seed"

    @classmethod
    def of(cls, form):
        """The draft of a parsed `(rule NAME ...)`."""
        _, name, *rest = form
        arrow = rest.index("=>")
        before, pattern, clauses = iter(rest[:arrow]), [], {}
        for item in before:
            if item == "#:once":
                clauses["once"] = True
            elif item in ("#:when", "#:assume"):
                condition = next(before)
                clauses[item[2:]] = condition[1:] if head(condition) == "and" else (condition,)
            elif item in ("#:let", "#:labels", "#:registers"):
                clauses[item[2:]] = next(before)
            else:
                pattern.append(item)
        return cls(name, tuple(pattern), tuple(rest[arrow + 1 :]), **clauses)

    @cached_property
    def body(self):
        """The rule's text after its name."""
        clauses = {
            "#:let": self.let,
            "#:when": _conjunction(self.when),
            "#:assume": _conjunction(self.assume),
            "#:labels": self.labels,
            "#:registers": self.registers,
        }
        given = [text(keyword, value) for keyword, value in clauses.items() if value]
        return text(*self.pattern, *given, *["#:once"] * self.once, "=>", *self.template)

    def __str__(self):
        return f"(rule {self.name} {self.body})"

    def load(self):
        """The rule as a `RuleSet`. Raises `RegmillError` if it is malformed."""
        return regmill.load_rules(regmill.Source("fuzzed.rules.scm", str(self)))


def _conjunction(conjuncts):
    return ("and", *conjuncts) if conjuncts[1:] else conjuncts and conjuncts[0]
