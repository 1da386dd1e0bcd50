"""The built-in operations: what `(op NAME)` can mean with no definition from the user.

`table` has the table and the facts that a row declares. Each other module has the operations on one
topic, and importing it enters them in the table. `callables` makes rows of users' Python functions.
"""

from regmill.sim.operations import lists, memory, numbers, sealed, system, text, vectors  # noqa: F401
from regmill.sim.operations.table import OPERATIONS, Operation, State

__all__ = ["OPERATIONS", "Operation", "State"]
