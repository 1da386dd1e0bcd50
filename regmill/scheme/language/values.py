"""The values that exist only before a machine runs: procedures, and the lack of a value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from regmill.scheme.language.tree import Global, Lambda, Variable
from regmill.syntax.data import Pair
from regmill.syntax.source import Diagnostic


@dataclass(eq=False)
class Closure:
    """Each variable's value is the car of its cell."""

    procedure: Lambda
    cells: Mapping[Variable, Pair] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"#<procedure {self.procedure.name}>"


class Primitive:
    """An operation of the simulator, or an intrinsic. There is one object for each."""

    _table: ClassVar[dict[str, Any]] = {}
    name: str

    def __new__(cls, name: str) -> Self:
        known: Self = cls._table.setdefault(name, object.__new__(cls))
        known.name = name
        return known

    def __str__(self) -> str:
        return f"#<procedure {self.name}>"


@dataclass(eq=False)
class Missing:
    """Stands for a value that could not be had. It can be stored, and is an error when used."""

    diagnostic: Diagnostic
    unbound: Global | None = None

    def __str__(self) -> str:
        return "#<missing>"
