"""The built-in operations. Importing a module of them enters them in the table."""

from regmill.sim.operations import lists, memory, numbers, sealed, system, text, vectors
from regmill.sim.operations.table import OPERATIONS, Operation

__all__ = [
    "OPERATIONS",
    "Operation",
    "lists",
    "memory",
    "numbers",
    "sealed",
    "system",
    "text",
    "vectors",
]
