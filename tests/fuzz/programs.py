"""Builds programs around instances of a rule's pattern.

A program prints all that it can see, so that identity, sharing, the stack, the flag and what a
handler finds become output. Each *feature*, such as a handler or a loop, is in only some of the
programs, since a feature may keep a rule from firing or change how the program is lowered.
"""

from itertools import combinations, count
from typing import NamedTuple

from regmill.transform.options import COLLECTORS, LAYOUTS, STACKS
from tests.fuzz.drafts import head, text
from tests.fuzz.instances import REGISTERS, instance_of
from tests.fuzz.values import Palette, kinds_wanted

#: The share of the programs that have each feature.
FEATURES = {
    "handler": 0.3,
    "closures": 0.3,
    "loop": 0.5,
    "mutation": 0.5,
    "identity": 0.6,
    "stack": 0.8,
    "statistics": 0.25,
    "random": 0.4,
    "input": 0.4,
    "end-of-input": 0.25,
    "neighbours": 0.4,
    "entries": 0.4,
}
#: What a handler prints first.
CAUGHT = "caught:"
#: No vector here holds a pair, since a program that was lowered for vectors of atoms refuses one.
_INPUTS = "", "5", '(1 2) "ab" 7 x #(1 2) 2.5 (a . b) 8 9 10 11 12', "1 2 3 4 5 6 7 8 9 10 11 12"
#: Code that never fails, and keeps the memory system busy next to an instance.
_NEIGHBOURS = [
    "(assign junk (op list) (reg {r}) (reg {s}) (const 3))",
    "(assign junk (op cons) (reg {r}) (reg {s}))",
    "(assign junk (op list) (reg {r}) (reg {s})) (assign junk (op cadr) (reg junk))",
    "(assign junk (op list) (reg {r})) (assign junk (op append) (reg junk) (reg junk))",
    "(assign junk (op vector) (reg {r}) (const (1))) (assign junk (op vector-ref) (reg junk) (const 0))",
    "(save {r}) (restore junk)",
    "(save {r})",
    "(test (op equal?) (reg {r}) (reg {s}))",
]


class Line(NamedTuple):
    """One line of a program, which may have several instructions."""

    text: str
    #: "instance", or "guard" if it tells whether the rule's assumptions hold, or else empty.
    role: str = ""


class Trial(NamedTuple):
    """A program with its input, and the way to lower it."""

    lines: tuple[Line, ...]
    input: str = ""
    #: The fields of `Options` that differ from the defaults, as pairs.
    settings: tuple[tuple[str, object], ...] = ()

    @property
    def text(self):
        return "\n".join(line.text for line in self.lines)


def trial_for(rng, draft, rule):
    """A program with one to three instances of a draft, or None if the draft seems to have none."""
    features = {name for name, share in FEATURES.items() if rng.random() < share}
    palette = Palette(rng, draft, "closures" in features)
    writer = _Writer(rng, features, palette, may_enter=not draft.assume)
    sites = []
    for number in range(rng.choice([1, 1, 2, 3])):
        labels = [f"{letter}{number}" for letter in "klm"]
        if instance := instance_of(rng, draft, rule, labels, palette):
            sites.append((instance, labels))
    if not sites:
        return None
    return Trial(writer.program(sites), rng.choice(_INPUTS), _settings(rng))


def _settings(rng):
    choices = [
        (0.5, {"gc": rng.choice(COLLECTORS)}),
        (0.3, {"stack": rng.choice(STACKS[1:])}),
        (0.3, {"layout": rng.choice(LAYOUTS[1:])}),
        (0.3, {"optimize": True}),
        (0.1, {"results": tuple(rng.sample(REGISTERS, 2))}),
    ]
    settings = {
        name: value
        for share, each in choices
        if rng.random() < share
        for name, value in each.items()
    }
    if settings.get("gc") != "none" and rng.random() < 0.5:
        settings |= {"heap": rng.randint(2, 16), "grow": True}
        settings |= {"stress": True} if rng.random() < 0.3 else {}
    return tuple(settings.items())


def _shown(register):
    return f"(perform (op write) (reg {register}))"


def _said(words):
    return f'(perform (op display) (const " {words} "))'


class _Writer:
    """Writes one program, line by line."""

    def __init__(self, rng, features, palette, may_enter):
        self._rng, self._features, self._palette = rng, features, palette
        #: Whether code may jump into an instance, past any test of what the rule assumes.
        self._may_enter = may_enter and "entries" in features
        self._lines = []
        #: Code that is only jumped to, and stands after the rest.
        self._aside = []
        #: The kind of value that each register was last given.
        self._kinds = {}
        self._numbers = count()

    def program(self, sites):
        """The lines of a program with each instance, which comes with the labels that it may use."""
        self._begin(*sites[0])
        for instance, labels in sites:
            self._site(instance, labels)
        if "loop" in self._features:
            self._repeat()
        self._finish()
        if "handler" in self._features:
            self._handler()
        self._add(*self._aside, "end")
        return tuple(self._lines)

    def _add(self, *texts, role=""):
        self._lines += [Line(each, role) for each in texts]

    def _chance(self, share):
        return self._rng.random() < share

    def _begin(self, instance, labels):
        wanted = dict.fromkeys(REGISTERS, "any") | kinds_wanted(instance.items)
        self._set(wanted, labels, 1)
        if "stack" in self._features:
            self._add("(assign junk (const bottom)) (save junk)")
            self._add(
                *(
                    f"(save {name})"
                    for name in self._rng.choices(REGISTERS, k=self._rng.randint(0, 5))
                )
            )
        if "handler" in self._features:
            self._add("(assign resume (label finish)) (assign last (label finish))")
            self._add("(perform (op on-error) (label handler))")
        if "loop" in self._features:
            self._add(f"(assign turns (const {self._rng.randint(2, 3)}))", "again")

    def _set(self, wanted, labels, share):
        """Gives a share of the registers new values of the wanted kinds."""
        for register, kind in wanted.items():
            if self._chance(share):
                self._add(self._palette.code(register, kind, self._kinds, labels))
                self._kinds[register] = kind

    def _site(self, instance, labels):
        """Writes an instance, with the code that leads to it and the code that looks at it."""
        rng, items, after = self._rng, instance.items, self._new_label()
        wanted = kinds_wanted(items)
        inside = [item for item in items if type(item) is str]
        self._set(wanted, labels, rng.choice([0, 0.7, 1, 1]))
        if "handler" in self._features:
            self._add(f"(assign resume (label {after}))")
        if "stack" in self._features:
            self._add(
                *(f"(save {rng.choice(REGISTERS)})" for item in items if head(item) == "restore")
            )
        if "flag" not in wanted and self._chance(0.7):
            self._add(f"(assign flag (const {rng.choice(['#f', '#f', '#t', '5'])}))")
        if inside and self._may_enter:
            label = rng.choice(inside)
            through = f"(assign junk (label {label})) (goto (reg junk))"
            self._add(rng.choice([f"(branch (label {label}))", f"(goto (label {label}))", through]))
        self._neighbour()
        for condition in instance.assumed:
            self._add(_guard(condition, after), role="guard")
        self._add(text(*items), role="instance")
        self._neighbour()
        for label in labels:
            if label not in inside:
                self._landing(label, after)
        self._add(after)
        self._add(*(f"(assign {name} (const gone))" for name in instance.dead if self._chance(0.9)))
        self._look([*dict.fromkeys([*REGISTERS, *wanted])], rng.choice([0.5, 1, 1]))

    def _new_label(self):
        return f"after{next(self._numbers)}"

    def _neighbour(self):
        if "neighbours" in self._features and self._chance(0.7):
            r, s = self._rng.choices(REGISTERS, k=2)
            self._add(self._rng.choice(_NEIGHBOURS).format(r=r, s=s))

    def _landing(self, label, after):
        """Writes a place outside an instance to which it may jump."""
        if self._chance(0.2):
            self._add(label)
        else:
            self._aside.append(f"{label} {_said(label)} (goto (label {after}))")

    def _look(self, registers, share):
        """Prints a share of the registers, and tries which of their values are the same objects."""
        rng = self._rng
        self._add(*(_shown(name) for name in ["flag", *registers] if self._chance(share)))
        if "identity" in self._features:
            pairs = list(combinations(REGISTERS, 2))
            pairs += [(name, f"old-{name}") for name in REGISTERS if "loop" in self._features]
            self._add(
                *(f"(assign junk (op eq?) (reg {r}) (reg {s})) {_shown('junk')}" for r, s in pairs)
            )
        if "mutation" in self._features:
            for name in rng.sample(REGISTERS, 2):
                self._mutate(name)
        if "closures" in self._features:
            name = rng.choice(REGISTERS)
            self._if(
                f"(op sealed?) (const procedure) (reg {name})",
                f"(assign junk (op unseal) (reg {name})) {_shown('junk')}",
            )
        if "statistics" in self._features and self._chance(0.5):
            self._add("(perform (op print-stack-statistics))")

    def _mutate(self, name):
        """Changes what a register holds, so that the change shows wherever that is shared."""
        rng, mark = self._rng, f"(const {next(self._numbers)})"
        self._if(
            f"(op pair?) (reg {name})",
            f"(perform (op {rng.choice(['set-car!', 'set-car!', 'set-cdr!'])}) (reg {name}) {mark})",
        )
        if self._chance(0.5):
            self._if(
                f"(op vector?) (reg {name})", f"(perform (op vector-fill!) (reg {name}) {mark})"
            )
        if self._chance(0.15):  # This fails on a constant, which is one more thing to see.
            self._if(
                f"(op string?) (reg {name})",
                f"(perform (op string-set!) (reg {name}) (const 0) (const #\\z))",
            )

    def _if(self, call, code):
        yes, no = self._new_label(), self._new_label()
        self._add(f"(test {call}) (branch (label {yes})) (goto (label {no})) {yes} {code} {no}")

    def _repeat(self):
        if "identity" in self._features:
            self._add(*(f"(assign old-{name} (reg {name}))" for name in REGISTERS))
        self._add(
            "(assign turns (op -) (reg turns) (const 1)) (test (op >) (reg turns) (const 0)) (branch (label again))"
        )

    def _finish(self):
        """Prints the rest of the machine's state. What may stop the machine comes last."""
        self._add("finish")
        if "handler" in self._features:
            self._add("(assign resume (label end)) (assign last (label end))")
        if self._chance(0.7):
            self._add(*map(_shown, REGISTERS))
        if "random" in self._features:
            self._add(f"(assign junk (op random) (const 1000)) {_shown('junk')}")
        if "statistics" in self._features:
            self._add("(perform (op print-stack-statistics))")
        if "stack" in self._features:
            self._add(
                f"pop (restore junk) {_shown('junk')} (test (op eq?) (reg junk) (const bottom)) (branch (label popped)) (goto (label pop)) popped"
            )
        if "input" in self._features:
            self._add(f"(assign junk (op read)) {_shown('junk')}")
        if "end-of-input" in self._features:
            self._add(f"(test (op eof-object?) (reg junk)) {_shown('flag')}")
        if self._chance(0.15):  # This shows whether a handler is set, and which.
            self._add('(perform (op error) (const "the end") (reg a))')
        self._add("(goto (label end))")

    def _handler(self):
        """Writes a handler, which prints what it finds, and goes on after the failed instance."""
        self._add("handler", _said(CAUGHT), role="guard")
        self._add(*(_shown(name) for name in ["flag", *REGISTERS] if self._chance(0.9)))
        self._add(f"(assign junk (op last-error)) {_shown('junk')}")
        if self._chance(0.7):
            self._add("(perform (op on-error) (label handler))")
        self._add("(assign junk (reg resume)) (assign resume (reg last)) (goto (reg junk))")


def _guard(condition, skip):
    """Code that jumps to `skip` unless an assumed condition holds. It leaves the flag alone."""
    code = []

    def operand(term):
        if head(term) in ("reg", "const", "label"):
            return term
        operands = [operand(each) for each in term[1:]]
        code.append(("assign", f"part{len(code)}", ("op", term[0]), *operands))
        return ("reg", code[-1][1])

    test = ("test", ("op", "not"), operand(condition))
    return f"{text(*code)} (assign kept (reg flag)) {text(test)} (branch (label {skip})) (assign flag (reg kept))"
