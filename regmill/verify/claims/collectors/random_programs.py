"""Random programs, which mix the things that the other programs try one at a time."""

from __future__ import annotations

from random import Random

_REGISTERS = ("a", "b", "c", "d")


def seeded_program(random: Random) -> str:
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
    return f"""{" ".join(first)} (assign i (const {random.choice((6, 12, 25))})) {" ".join(once)}
        again {" ".join(body)} (assign i (op -) (reg i) (const 1))
        (test (op >) (reg i) (const 0)) (branch (label again))"""
