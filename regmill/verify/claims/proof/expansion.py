"""Expands the sides of a rule, as a lowering would, into instructions that the prover can run."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Bindings, Var, resolve, substitute, unify, variables
from regmill.sim.operations import OPERATIONS
from regmill.syntax.instructions import SHAPES
from regmill.syntax.printer import show
from regmill.syntax.terms import Form, Symbol, Term, form, head, subterms
from regmill.transform.cell_access import cell_access, checked_item
from regmill.transform.lowered import Section
from regmill.transform.system import SCRATCH, System
from regmill.verify.claims.proof.values import UnprovableError

#: How the instruction begins with which a vector stack's rules make room for a push.
GROW_STACK = form("call-if", "stack-full").items
#: The label that ends a template's own code. The subroutines that it calls come after it.
SUBROUTINES = Section.SUBROUTINES.value
#: The low-level operations of which `memory.Memory` knows some use.
_MODELLED = (
    *("ptr-inc", "ptr+", "ptr=?", "as-index", "circular-list"),
    *("pair-cell?", "sealed-cell?", "expect-pair", "expect-sealed"),
)
_MOST_ITEMS = 400


def is_plain_access(item: Term) -> bool:
    """Whether an item is a list operation that is lowered with no scratch register."""
    return bool(cell_access(item)) or item.items[::2][:2] == (Symbol("assign"), form("op", "cons"))


class Expander:
    """Replaces each instruction that the simulator does not know by what a rule defines it as."""

    def __init__(
        self, rule: Rule, definitions: RuleSet, system: System, open_names: Sequence[Term]
    ) -> None:
        """The `open_names` are operations that stand for any other, and need no definition."""
        self._definitions, self._system, self._open_names = definitions, system, open_names
        #: The names that are new at each use: the rule's own, and those of the definitions so far.
        self.labels: list[Term] = [*rule.labels]
        self.registers: list[Term] = [*rule.registers]

    def expanded(self, items: Sequence[Term], in_template: bool = False) -> list[Term]:
        """The items as plain instructions. A template's accesses to memory get their checks."""
        return self._expanded(items, self._definitions, in_template, lowers=False)

    def lowered(self, template: Sequence[Term]) -> list[Term]:
        """A template that works on the memory system, with all else that does so lowered too.

        That is its use of the stack, each list operation on a scratch register, and the subroutines
        that those call.
        """
        lists = self._system.lists
        code = callers = self._expanded(template, lists, False, lowers=True)
        subroutines: list[Term] = []
        while wanted := self._subroutines_for(callers, code + subroutines):
            texts = [term for name in wanted for term in (name, form("subroutine", name))]
            callers = self._expanded(texts, lists, False, lowers=True)
            subroutines += callers
        subroutines = subroutines and [SUBROUTINES, *subroutines]
        self.labels += [item for item in subroutines if type(item) is Symbol]
        for name in _operations_in(code + subroutines):
            if OPERATIONS[name].low_level and name not in _MODELLED:
                raise UnprovableError(f"the prover has no formula for {name}")
        return code + subroutines

    def _subroutines_for(self, callers: Sequence[Term], code: Sequence[Term]) -> list[Term]:
        """The system's labels that the callers name, and that are not in the code."""
        named = (term.items[-1] for term in subterms(*callers) if head(term) == "label")
        return [name for name in named if name in self._system.reserved and name not in code]

    def _expanded(
        self, items: Sequence[Term], rules: RuleSet, checks: bool, lowers: bool
    ) -> list[Term]:
        done: list[Term] = []
        todo = [(item, items) for item in reversed(items)]
        for _ in range(_MOST_ITEMS):
            if not todo:
                return done
            item, template = todo.pop()
            if not self._is_known(item) or (lowers and _needs_lowering(item)):
                meaning = self._definition(item, rules)
                todo += [(each, meaning) for each in reversed(meaning)]
            else:
                done += checked_item(item, template) if checks else [item]
        raise UnprovableError("it has too many instructions")

    def _definition(self, item: Term, rules: RuleSet) -> list[Term]:
        """What the rules make of an item. That must not depend on what its variables stand for."""
        # While the item is matched, each variable is a symbol that no program has.
        frozen: Bindings = {var: Symbol(f" {at}") for at, var in enumerate(variables(item))}
        for rule in rules.compatible((item,)):
            unifier = unify(rule.pattern[0], item) if len(rule.pattern) == 1 else None
            if unifier is None or self._needs_system_name(unifier, frozen):
                continue
            bindings = rule.match([resolve(item, frozen)])
            asked = variables(*filter(None, [rule.guard, *(each for _, each in rule.lets)]))
            if frozen and variables(*(resolve(var, unifier) for var in asked)):
                break
            if bindings is not None:
                for names, kept in (rule.labels, self.labels), (rule.registers, self.registers):
                    bindings |= {var: Var(var.name) for var in names}
                    kept += [bindings[var] for var in names]
                thawed: Bindings = {name: var for var, name in frozen.items()}
                return [substitute(term, thawed) for term in rule.fill(bindings)]
            if not rule.guard or any(resolve(var, unifier).ground for var in frozen):
                break  # The rule matches for some values of the variables, and not for all.
        raise UnprovableError(f"{show(item, 50)} has no one meaning")

    def _needs_system_name(self, unifier: Bindings, ours: Bindings) -> bool:
        """Whether a match needs one of our variables to be the system's, which none of them is."""
        return any(resolve(var, unifier) in SCRATCH for var in ours)

    def _is_known(self, item: Term) -> bool:
        """Whether `Execution` can run the item without a definition."""
        if not item.items or item.items[:2] == GROW_STACK:
            return True
        names = [part.items[-1] for part in item.items if head(part) == "op"]
        unknown = (n for n in names if type(n) is Symbol and n.name not in OPERATIONS)
        return (
            type(item) is Form
            and head(item) in SHAPES
            and all(n in self._open_names for n in unknown)
        )


def _operations_in(items: Sequence[Term]) -> list[str]:
    """The table's operations that the items call."""
    names = (show(part.items[-1]) for item in items for part in item.items if head(part) == "op")
    return [name for name in names if name in OPERATIONS]


def _needs_lowering(item: Term) -> bool:
    """Whether it matters to a template that works on the memory system how an item is lowered."""
    if head(item) in ("save", "restore") or form("op", "initialize-stack") in item.items:
        return True
    is_high_level = any(OPERATIONS[name].high_level for name in _operations_in([item]))
    return is_high_level and not is_plain_access(item) and not SCRATCH.isdisjoint(subterms(item))
