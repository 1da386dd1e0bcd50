"""The few routines that compiled code needs and that cannot be written in Scheme."""

from __future__ import annotations

from regmill.scheme.compiler.assembly import Code, Registers, const, label, op
from regmill.scheme.values import CLOSURE
from regmill.syntax.data import NIL
from regmill.syntax.program import Names, Origin
from regmill.syntax.terms import Term


class Support:
    """The code of the routines for unknown calls and for continuations.

    Code that nothing jumps to is dropped later, so a routine costs nothing unless it is used.
    """

    def __init__(self, registers: Registers, names: Names, prefix: str) -> None:
        self._registers, self._names = registers, names
        self.code = Code(Origin(inner=True, routine=""))
        #: The entries of the routines.
        self.apply = names.plain(prefix + "apply")
        self.capture, self.resume = names.plain(prefix + "capture"), names.plain(prefix + "resume")
        #: In a program whose procedures may call out, this label is on the stack under all frames.
        self.bottom = names.plain(prefix + "bottom")
        self._write_apply()

    def _write_apply(self) -> None:
        """Writes the jump to the procedure in `procedure`, whose operands are in `arguments`."""
        code, procedure, probe = self.code, self._registers.procedure, self._registers.probe
        plain, closure = self._names.fresh("apply-label"), self._names.fresh("apply-closure")
        code.place(self.apply)
        code.branch(plain, "label?", procedure)
        code.branch(closure, "sealed?", const(CLOSURE), procedure)
        code.fail("cannot call what is not a procedure:", procedure)
        code.place(closure)
        code.assign(procedure, op("unseal"), procedure)
        code.assign(probe, op("car"), procedure)
        code.emit("goto", probe)
        code.place(plain)
        code.emit("goto", procedure)

    def write_continuations(self, elsewhere: Term) -> None:
        """Writes the routines that capture and resume a continuation.

        A continuation is a list of the return label and the whole stack, bottom first. Any other is
        the interpreter's, and is handed to the procedure at the label `elsewhere`.
        """
        code, registers = self.code, self._registers
        words, probe = registers.arguments, registers.probe
        code.place(self.bottom)
        code.place(self.capture)
        code.assign(words, const(NIL))
        self._pop_all(words)
        self._push_all(words)
        code.assign(words, op("cons"), registers.back, words)
        code.assign(words, op("list"), words)
        code.assign(registers.procedure, registers[0])
        code.goto(self.apply)
        code.place(self.resume)
        ours = self._names.fresh("resume")
        code.branch(ours, "pair?", registers[0])
        code.assign(words, op("list"), registers[0], registers[1])
        code.goto(elsewhere)
        code.place(ours)
        self._pop_all(None)
        code.assign(probe, op("cdr"), registers[0])
        self._push_all(probe)
        code.assign(registers.back, op("car"), registers[0])
        code.assign(registers.value, registers[1])
        code.emit("goto", registers.back)

    def _pop_all(self, into: Term | None) -> None:
        """Writes a loop that pops the stack down to `bottom`, consing the words onto `into`."""
        code, probe = self.code, self._registers.probe
        again, done = self._names.fresh("pop"), self._names.fresh("popped")
        code.place(again)
        code.emit("restore", probe.items[1])
        if into:
            code.assign(into, op("cons"), probe, into)
        code.branch(done, "eq?", probe, label(self.bottom))
        code.goto(again)
        code.place(done)

    def _push_all(self, words: Term) -> None:
        """Writes a loop that pushes each element of the list in `words`."""
        code, probe, left = self.code, self._registers.probe, self._registers.field
        code.assign(left, words)
        code.place(again := self._names.fresh("push"))
        code.assign(probe, op("car"), left)
        code.emit("save", probe.items[1])
        code.assign(left, op("cdr"), left)
        code.branch(again, "pair?", left)

    def push_bottom(self, code: Code) -> None:
        """Writes into `code` the push of `bottom`."""
        code.assign(self._registers.probe, label(self.bottom))
        code.emit("save", self._registers.probe.items[1])
