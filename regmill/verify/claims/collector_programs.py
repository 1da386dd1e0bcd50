"""Programs that put a collector to work: every small shape of heap, and long seeded runs."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from regmill.sim.faults import StopError
from regmill.sim.reference import step
from regmill.syntax.data import containers
from regmill.verify.claims.cases import Case
from regmill.verify.claims.values import terms_of

_MOST_STEPS = 6000
_REGISTERS = ("a", "b", "c", "d")
#: A small heap: the car and cdr of each cell in turn, as the number of a cell or None for an atom.
Shape = tuple[int | None, ...]


def _case(text: str) -> Case:
    return Case(terms_of(text), (), (), steps=_MOST_STEPS)


def shapes(cells: int) -> Iterator[Shape]:
    """Every heap of that many cells in which the first leads to all, each heap once."""
    # Cells are numbered as they are met, so a field holds a known cell or else the next one.
    todo: list[tuple[Shape, int]] = [((), 1)]
    while todo:
        fields, known = todo.pop()
        if len(fields) < 2 * known:
            todo += [((*fields, cell), known) for cell in (None, *range(known))]
            if known < cells:
                todo.append(((*fields, known), known + 1))
        elif known == cells:
            yield fields


def _shape_text(shape: Shape, early: bool) -> str:
    """Code that builds a shape, keeps only its first cell, and makes some garbage.

    Unless the fields are set `early`, the cells have been through a collection by then.
    """
    names = _REGISTERS[: len(shape) // 2]
    lines = [f"(assign {name} (op cons) (const {at}) (const x))" for at, name in enumerate(names)]
    waste = ["(assign w (op cons) (const 0) (const 0))"] * 3
    lines += [] if early else waste
    for at, cell in enumerate(shape):
        if cell is not None:
            setter = "set-cdr!" if at % 2 else "set-car!"
            lines.append(f"(perform (op {setter}) (reg {names[at // 2]}) (reg {names[cell]}))")
    return " ".join([*lines, *(f"(assign {name} (const 0))" for name in names[1:]), *waste])


def shape_programs(cells: int, together: int) -> Iterator[Case]:
    """Programs that build all shapes of that many cells, `together` in each."""
    numbered = list(enumerate(shapes(cells)))
    texts = [_shape_text(shape, early=at % 2 == 0) for at, shape in numbered]
    if cells < 3:  # These are few enough to build in both ways.
        texts += [_shape_text(shape, early=at % 2 == 1) for at, shape in numbered]
    for start in range(0, len(texts), together):
        yield _case(" ".join(texts[start : start + together]))


def seeded_program(random: Random) -> Case:
    """A random loop that builds, changes, walks and drops lists.

    Registers a to d always hold pairs, so it cannot fail.
    """
    labels = (f"l{number}" for number in range(10**6))

    def operand() -> str:
        return random.choice([*(f"(reg {name})" for name in _REGISTERS), "(const 1)", "(const ())"])

    def action() -> str:
        r, s = random.sample(_REGISTERS, 2)
        field = random.choice(("car", "cdr"))
        top, on, out = next(labels), next(labels), next(labels)
        follow = f"""(assign t (op {field}) (reg {s})) (test (op pair?) (reg t))
            (branch (label {on})) (goto (label {out})) {on}"""
        count = f"""(assign j (op -) (reg j) (const 1)) (test (op >) (reg j) (const 0))
            (branch (label {top}))"""
        start = f"(assign j (const {random.choice((2, 5, 9, 14))})) {top}"
        link = f"(reg {r}) (reg j)" if field == "car" else f"(reg j) (reg {r})"
        fresh = "(assign t (op cons) (reg i) (const ()))"
        return random.choice(
            [
                f"(assign {r} (op cons) {operand()} {operand()})",
                f"(assign {r} (op cons) (reg i) (const ()))",
                f"(perform (op set-{field}!) (reg {r}) {operand()})",
                f"{fresh} (perform (op set-{field}!) (reg {r}) (reg t)) (assign t (const 0))",
                f"{fresh} (perform (op set-{field}!) (reg {r}) (reg t)) (assign t (const 0))",
                f"{follow} (assign {r} (reg t)) {out}",
                f"(save {r}) (assign {r} (op cons) (reg i) (reg i)) {fresh} (restore {r})",
                f"(test (op cons) (reg {r}) (reg i)) {fresh} (assign {r} (reg flag))",
                f"{fresh} (assign {r} (reg t)) {start} (assign {r} (op cons) {link}) {count}",
                f"{start} {follow} (assign {s} (reg t)) {fresh} {count} {out}",
                f"{start} {fresh} {count}",
            ]
        )

    first = (f"(assign {name} (op cons) (const {name}) (const ()))" for name in _REGISTERS)
    once = [action() for _ in range(random.randrange(0, 7))]
    body = [action() for _ in range(random.randrange(2, 7))]
    return _case(
        f"""{" ".join(first)} (assign i (const {random.choice((6, 12, 25))})) {" ".join(once)}
        again {" ".join(body)} (assign i (op -) (reg i) (const 1))
        (test (op >) (reg i) (const 0)) (branch (label again))"""
    )


def most_held(case: Case, stack: str) -> int | None:
    """The pairs that a program holds at most, a list stack's among them. None if it fails."""
    machine, most = case.machine(), 1
    try:
        while machine.pc < machine.code.end and machine.ticks < _MOST_STEPS:
            before = machine.allocated + machine.pushes
            step(machine)
            if machine.allocated + machine.pushes > before:
                stack_cells = len(machine.stack) if stack == "list" else 0
                most = max(most, len(containers(*machine.contents(), *machine.stack)) + stack_cells)
    except StopError:
        return None
    return most if machine.pc == machine.code.end else None
