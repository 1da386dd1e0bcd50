"""The Python text of one Scheme procedure while it is being written: a few functions.

No function calls another. One that leads to another hands it, in a tuple, the variables that the
other *needs*: those that it uses and does not set. They are known only when all has been written,
so until then the text has the placeholder `<N>` for the needs of function N.

No text of the user's gets into the source: variables are numbered, and constants are globals.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from regmill.sim.compiled.generated import SITES
from regmill.syntax.data import Value
from regmill.syntax.reader import Node

#: The file name that tracebacks show for this code.
FILE = "<regmill scheme>"
#: Code is nested about this deeply at most, and twice that once copied. Python allows 100.
DEEPEST = 30
_MOST_LINES_COPIED = 80
_VARIABLE = re.compile(r"\b[vw]\d+\b")
_PLACEHOLDER = re.compile(r"<(\d+)>")


class Site(NamedTuple):
    """What a line does, so that a failure there can be explained."""

    action: Literal["enter", "call", "read", "operation"]
    node: Node
    #: The procedure that is entered, or the name of the operation.
    subject: Any = None
    #: The Python names of the values that the explanation needs.
    operands: Sequence[str] = ()


class Line(NamedTuple):
    """One line of a function's body."""

    indent: int
    text: str
    site: Site | None = None
    #: The line only goes on to this function, whose body may therefore be copied in its place.
    goes_to: Function | None = None


@dataclass
class Function:
    """One Python function. Unless it is a quick form, its first line unpacks the tuple `t`."""

    number: int
    lines: list[Line] = field(default_factory=list)
    #: The variables that it sets.
    defined: set[str] = field(default_factory=set)
    parameters: str = "t"

    @property
    def name(self) -> str:
        return f"f{self.number}"

    @property
    def needs(self) -> str:
        """The placeholder for the variables that it needs, each with a comma after it."""
        return f"<{self.number}>"


class Listing:
    """The functions of one procedure, and the place among them at which the next line goes."""

    def __init__(self, names: dict[str, Any]) -> None:
        """`names` are the globals that the text may use, besides its constants."""
        self._globals = dict(names)
        self._constants: dict[int, str] = {}
        self._functions: list[Function] = []
        self._variables = 0
        self.at = self.function()
        self.indent = 0

    def function(self) -> Function:
        """A new function, as yet with no lines."""
        self._functions.append(Function(len(self._functions)))
        return self._functions[-1]

    def move_to(self, function: Function, indent: int = 0) -> None:
        """Makes the next lines go at the end of that function."""
        self.at, self.indent = function, indent

    def add(self, text: str, site: Site | None = None, goes_to: Function | None = None) -> None:
        """Adds a line at the present place. `Line` explains the rest."""
        self.at.lines.append(Line(self.indent, text, site, goes_to))

    def fresh(self, function: Function | None = None) -> str:
        """The name of a new Python variable, local to `function` or else to the current one."""
        self._variables += 1
        name = f"w{self._variables}"
        (function or self.at).defined.add(name)
        return name

    def let(self, text: str, site: Site | None = None, name: str | None = None) -> str:
        """Writes an assignment, by default to a new variable, and gives the variable."""
        name = name or self.fresh()
        self.at.defined.add(name)
        self.add(f"{name} = {text}", site)
        return name

    def constant(self, value: Value) -> str:
        """The global that has the value."""
        name = self._constants.setdefault(id(value), f"c{len(self._constants)}")
        self._globals[name] = value
        return name

    def compiled(self) -> Callable[..., Any]:
        """The first of the functions, ready to run."""
        needs: dict[str, str] = {}

        def filled(text: str) -> str:
            return _PLACEHOLDER.sub(lambda match: needs.get(match[1], ""), text)

        source: list[Line] = []
        # A function leads only to later ones, but for known procedures, whose needs are fixed.
        for function in reversed(self._functions):
            used = _VARIABLE.findall(filled("\n".join(line.text for line in function.lines)))
            free = sorted(set(used) - function.defined)
            needs[str(function.number)] = "".join(f"{name}, " for name in free)
            function.lines = [each for line in function.lines for each in _with_copy(line)]
            source += Line(-1, f"def {function.name}({function.parameters}):"), *function.lines
        self._globals[SITES] = [line.site for line in source]
        text = "\n".join(" " * (line.indent + 1) + line.text for line in source)
        exec(compile(filled(text), FILE, "exec"), self._globals)
        first: Callable[..., Any] = self._globals[self._functions[0].name]
        return first


def _with_copy(line: Line) -> list[Line]:
    """The line, or in its place the body of the function that it goes to, if that is short."""
    if line.goes_to and len(line.goes_to.lines) <= _MOST_LINES_COPIED:
        body = [Line(each.indent + line.indent, *each[1:3]) for each in line.goes_to.lines[1:]]
        if all(each.indent + 1 < 2 * DEEPEST for each in body):
            return body
    return [line]
