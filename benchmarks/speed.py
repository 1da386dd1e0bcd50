"""Times whole processes, and prints the ratios that docs/speed.md gives.

    python benchmarks/speed.py [--repeat N] [--size STEPS] [--only GROUP]

It needs the native extra, Chez Scheme and Guile. Each time is the least of N, and each answer
is checked.
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
REGMILL = (sys.executable, "-m", "regmill")
CHEZ = ("chezscheme", "--optimize-level", "3", "-q", HERE / "machine.scm")
PLAIN_READER = """import sys, pyparsing as pp
datum = pp.Forward()
datum <<= pp.Regex(r"[^\\s()]+") | pp.Group(pp.Suppress("(") + datum[...] + pp.Suppress(")"))
print(len(datum[...].parse_file(sys.argv[1], parse_all=True)))"""


class Work(NamedTuple):
    name: str
    file: Path
    inputs: dict[str, int]
    answer: str
    stdin: str = ""


def fibonacci(n: int) -> int:
    a, b = 0, 1
    for _ in range(n):
        a, b = b, a + b
    return a


def workloads(size: int) -> Iterator[Work]:
    """At size 0 each takes the Python engine a few seconds; each step up is half as much again."""
    n, factor = 33 + size, 1.6**size
    yield Work("Fibonacci", ROOT / "examples/fibonacci.scm", {"n": n}, str(fibonacci(n)))
    rounds = round(8000 * factor)
    inputs = {"n": 1000, "rounds": rounds}
    yield Work("list churn", HERE / "programs/churn.scm", inputs, str(500500 * rounds))
    rounds = max(1, round(40 * factor))
    inputs = {"n": 250_000, "rounds": rounds}
    yield Work("large live heap", HERE / "programs/live.scm", inputs, f"({250_000 * (rounds - 1)})")
    text = f"(define (fib n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2))))) (fib {n - 9})"
    yield Work("evaluator", ROOT / "examples/evaluator.scm", {}, str(fibonacci(n - 9)), text)


class Clock:
    def __init__(self, repeat: int, size: int, scratch: Path) -> None:
        self.repeat, self.size, self.scratch = repeat, size, scratch

    def __call__(self, *command: object, answer: str = "", stdin: str = "") -> float:
        times = []
        for _ in range(self.repeat):
            began = time.perf_counter()
            done = subprocess.run(
                list(map(str, command)), input=stdin, capture_output=True, text=True
            )
            times.append(time.perf_counter() - began)
            if done.returncode or answer not in done.stdout:
                sys.exit(f"{command} did not give {answer}:\n{done.stdout[-500:]}{done.stderr}")
        return min(times)

    def regmill(self, work: Work, *words: str) -> float:
        settings = [f"--set={name}={value}" for name, value in work.inputs.items()]
        command = *REGMILL, *words, work.file, *settings, "--json"
        return self(*command, answer=work.answer, stdin=work.stdin)

    def baseline(self, work: Work) -> float:
        """Chez compiles the evaluator's operations from the same text that regmill does."""
        text = work.file.read_text()
        registers = " ".join(sorted(set(re.findall(r"\((?:reg|assign) ([^\s()]+)", text))))
        names = set(re.findall(r"\(op ([^\s()]+)\)", text))
        table = " ".join(f"({name} ,{name})" for name in names if "stack" not in name)
        library = (ROOT / "regmill/loading/evaluator.scm").read_text() if work.stdin else ""
        program = self.write(
            "baseline.scm",
            "(let () (define (read) (let ((x (#%read))) (if (eof-object? x) (exit) x)))",
            library,
            f"(define m (make-machine '({registers}) `({table}) '{text}))",
            *(f"(set-register-contents! m '{name} {n})" for name, n in work.inputs.items()),
            "(start m)",
            "(display (get-register-contents m 'val)))" if "val" in registers else ")",
        )
        return self(*CHEZ, program, answer=work.answer, stdin=work.stdin)

    def write(self, name: str, *lines: str) -> Path:
        (self.scratch / name).write_text("\n".join(lines))
        return self.scratch / name


def row(name: str, ours: float, theirs: float) -> None:
    print(f"| {name} | {ours:.2f} | {theirs:.2f} | **{ours / theirs:.2f}** |", flush=True)


def native(clock: Clock) -> None:
    for work in workloads(clock.size + 5):
        ours = clock.regmill(work, "run", "--lowered", "-O")
        row(f"native, lowered with `-O` / baseline: {work.name}", ours, clock.baseline(work))


def python(clock: Clock) -> None:
    for work in workloads(clock.size):
        ours = clock.regmill(work, "run", "--engine", "python")
        row(f"Python engine, original / baseline: {work.name}", ours, clock.baseline(work))


def diff(clock: Clock) -> None:
    for work in workloads(clock.size - 5):
        alone = clock.regmill(work, "run", "--lowered", "--engine", "python")
        row(f"`diff` / Python engine, lowered: {work.name}", clock.regmill(work, "diff"), alone)


def scheme(clock: Clock) -> None:
    """Guile gives the answer, and compiles the file in a run that is not timed."""
    for kind, name in ("floats", "newton"), ("vectors", "coins"):
        source, code = HERE / f"programs/{name}.scm", clock.scratch / f"{name}.scm"
        shutil.copy(source, code)
        guile = "env", f"XDG_CACHE_HOME={clock.scratch}", "guile", code
        answer = subprocess.run(guile, capture_output=True, text=True, check=True).stdout
        clock(*REGMILL, "compile", source, "-o", compiled := clock.scratch / "compiled.scm")
        ours = clock(*REGMILL, "run", "--lowered", "-O", compiled, answer=answer)
        row(f"native, lowered with `-O` / Guile: {kind}", ours, clock(*guile, answer=answer))


def unasked(clock: Clock) -> None:
    """Long runs that nobody asks to lower, and that `--engine auto` takes native by itself."""
    work = Work("Collatz sequences", HERE / "programs/collatz.scm", {"n": 500_000}, "449")
    ours = clock.regmill(work, "run")
    row(f"`auto`, original / baseline: {work.name}", ours, clock.baseline(work))
    source, answer = HERE / "programs/own-simulator.scm", "(524287 moves 7354369 instructions)"
    ours = clock(*REGMILL, "run", source, answer=answer)
    theirs = clock("chezscheme", "--script", source, answer=answer)
    row("`auto`, a file's own simulator / Chez: towers of Hanoi", ours, theirs)


def many(clock: Clock) -> None:
    """A file that makes a machine for each of its tests, all from one table of operations."""

    def diff_of(count: int) -> float:
        text = (HERE / "programs/many-machines.scm").read_text()
        tests = clock.write("tests.scm", text, f"(test-all {count})")
        return clock(*REGMILL, "diff", tests, answer=f"(sum {count * count})")

    row("`diff` of a file with 40 machines / with one", diff_of(40), diff_of(1))


def lowering(clock: Clock) -> None:
    def controller(count: int) -> Path:
        blocks = (
            f"l{i} (save a) (assign b{i % 50} (op cons) (const {i}) (reg a)) (restore a)"
            f" (goto (label l{i}))"
            for i in range(count // 4)
        )
        return clock.write(f"controller-{count}.scm", *blocks)

    def lower(*words: object) -> float:
        return clock(*REGMILL, "lower", *words, "-o", clock.scratch / "low.scm")

    small = controller(10_000)
    idle = (f"(rule r{i} (assign $a (op idle{i}) $b) => (assign $a $b))" for i in range(1000))
    plain = lower(small)
    reading = clock(sys.executable, "-c", PLAIN_READER, small, answer="12500")
    row("`lower` of 10,000 instructions / pyparsing reading them", plain, reading)
    row("`lower` of 100,000 / of 10,000", lower(controller(100_000)), plain)
    ruled = lower(small, "--rules", clock.write("idle.rules.scm", *idle))
    row("`lower` with 1,000 idle rules / without", ruled, plain)
    tiny = clock.regmill(Work("", ROOT / "examples/gcd.scm", {"a": 206, "b": 40}, "equiv"), "diff")
    imports = clock(sys.executable, "-c", "import typer, pyparsing")
    row("`diff` of a ten-line machine / importing typer and pyparsing", tiny, imports)


def rules(clock: Clock) -> None:
    tiny = clock.regmill(Work("", ROOT / "examples/gcd.scm", {"a": 206, "b": 40}, "equiv"), "diff")
    for name, file in {
        "six proved rules": "examples/rules/improvements.rules.scm",
        "a collector typed as in the book": "examples/collectors/homework.gc.scm",
        "the generational collector": "regmill/rules/library/gc-generational.rules.scm",
    }.items():
        ours = clock(*REGMILL, "rules", "check", ROOT / file, answer="no faults")
        row(f"`rules check` / `diff` of a ten-line machine: {name}", ours, tiny)


GROUPS = {
    group.__name__: group
    for group in (native, scheme, unasked, python, diff, many, lowering, rules)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--size", type=int, default=0, help="steps up or down from the usual sizes")
    parser.add_argument("--only", choices=GROUPS)
    options = parser.parse_args()
    print("| work / yardstick | seconds | yardstick | ratio |")
    print("| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for name in [options.only] if options.only else GROUPS:
            GROUPS[name](Clock(options.repeat, options.size, Path(folder)))
