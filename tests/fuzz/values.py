"""Chooses the values that a program's registers hold, and writes the code that makes them."""

from tests.fuzz.drafts import call_in, head, parts, registers_in, tagged, text
from tests.fuzz.vocabulary import DATA, KINDS, kinds_for

#: Numbers for which the laws of algebra fail, or whose last digit depends on how it is computed.
_AWKWARD_NUMBERS = "-0.0", "-0.0", "+nan.0", "-inf.0", "0", "0.3", "1.1", "1e308"
#: Code that makes a value of a kind when it runs. `r` is the target, and `x` and `y` are operands.
_BUILDERS = {
    "pair": [
        "(assign {r} (op cons) {x} {y})",
        "(assign {r} (op list) {x} {y}) (assign {r} (op cons) (reg {r}) (reg {r}))",
        "(assign {r} (op list) {x} {y}) (perform (op set-car!) (reg {r}) (reg {r}))",
        "(assign {r} (op list) {x}) (perform (op set-cdr!) (reg {r}) (reg {r}))",
    ],
    "list": [
        "(assign {r} (op list) {x} {y} {x})",
        "(assign {r} (op cons) {x} {y}) (assign {r} (op list) (reg {r}) (reg {r}))",
    ],
    "vector": [
        "(assign {r} (op vector) {x} {y} {x})",
        "(assign {r} (op make-vector) (const 3) {x})",
    ],
    "string": ["(assign {r} (op string-copy) {string})"],
    "closure": ["(assign {r} (op seal) (const procedure) {x})"],
    "label": ["(assign {r} (label {label}))"],
}


class Palette:
    """The values of one program. They are few, so that equal ones often meet."""

    def __init__(self, rng, draft, with_closures):
        self._rng = rng
        size = rng.choice([1, 3, 3])
        self._data = {kind: rng.sample(data, min(size, len(data))) for kind, data in DATA.items()}
        kinds = rng.sample([kind for kind in KINDS if kind != "closure"], 2)
        tested = [kind for kind in DATA if f"{kind}?" in parts(draft.when + draft.assume)]
        #: The kinds that are used where any would do. Those that the rule tests for are likeliest.
        self._kinds = kinds + tested * 3 + ["closure"] * with_closures
        written = [text(each) for each in tagged("const", draft.pattern + draft.template)]
        #: The rule's own constants.
        self._own = [each for each in written if "$" not in each]

    def datum(self, kind):
        """The text of a constant, most often of that kind."""
        rng, kind = self._rng, self._settled(kind)
        if self._own and rng.random() < 0.1:
            return rng.choice(self._own)
        if kind == "number" and rng.random() < 0.4:
            return rng.choice(_AWKWARD_NUMBERS)
        return rng.choice(self._data.get(kind) or rng.choice(list(self._data.values())))

    def code(self, register, kind, others, labels):
        """Code that gives a register a value, most often of that kind.

        The value may be, or may hold, that of one of the `others`, which maps registers to kinds.
        """
        rng = self._rng
        alike = [other for other in others if other != register and kind in (others[other], "any")]
        if alike and rng.random() < 0.25:
            return f"(assign {register} (reg {rng.choice(alike)}))"
        kind = self._settled(kind)
        if kind in DATA and (kind not in _BUILDERS or rng.random() < 0.5):
            return f"(assign {register} (const {self.datum(kind)}))"
        operands = [f"(reg {other})" for other in others] + [
            f"(const {self.datum('any')})" for _ in range(3)
        ]
        x, y = rng.choices(operands, k=2)
        string = f"(const {rng.choice(self._data['string'])})"
        return rng.choice(_BUILDERS[kind]).format(
            r=register, x=x, y=y, string=string, label=rng.choice(labels)
        )

    def _settled(self, kind):
        """A definite kind: one of the palette's for `any`, and now and then for another too."""
        return self._rng.choice(self._kinds) if kind == "any" or self._rng.random() < 0.08 else kind


def kinds_wanted(items):
    """The kind that each register should hold before some code, if the code is to succeed."""
    wanted = dict.fromkeys(registers_in(items), "any")
    for item in reversed(items):
        operation, operands = call_in(item)
        kinds = kinds_for(operation, len(operands))
        if head(item) == "goto":
            operands, kinds = item[1:], ["label"]
        elif head(item) == "assign" and not operation:
            operands, kinds = item[2:], [wanted[item[1]]]
        for operand, kind in zip(operands, kinds, strict=False):
            if head(operand) == "reg" and kind != "any":
                wanted[operand[1]] = kind
    return wanted
