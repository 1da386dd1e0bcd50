"""`--emit scheme` prints, on a real Scheme, what `regmill run` prints."""

import pytest

import regmill
from regmill.sim.operations import OPERATIONS
from regmill.syntax.printer import show
from regmill.views.runs import registers_text
from tests.schemes import EVERY, SIMULATOR, needs, run_scheme
from tests.support import EXAMPLES, PAIRED_MODELS, PROGRAMS, model_id, program

# A second simulator, whose labels are lists as the book's are, and which has a register `pc`.
LISTS = """
(define (make-machine names operations text)
  (list (map (lambda (name) (if (eq? name 'pc) (car 0) (cons name '*unassigned*))) (cons 'flag names)) operations text))
(define (get-register-contents m name) (cdr (assq name (car m))))
(define (set-register-contents! m name value) (set-cdr! (assq name (car m)) value))
(define (start m)
  (define (value x)
    (case (car x) ((reg) (get-register-contents m (cadr x))) ((const) (cadr x)) (else (cdr (memq (cadr x) (caddr m))))))
  (define (compute xs)
    (if (eq? (caar xs) 'op) (apply (cadr (assq (cadar xs) (cadr m))) (map value (cdr xs))) (value (car xs))))
  (let next ((code (caddr m)))
    (if (pair? code)
        (let ((x (car code)))
          (case (and (pair? x) (car x))
            ((assign) (set-register-contents! m (cadr x) (compute (cddr x))) (next (cdr code)))
            ((test) (set-register-contents! m 'flag (compute (cdr x))) (next (cdr code)))
            ((perform) (compute (cdr x)) (next (cdr code)))
            ((goto) (next (value (cadr x))))
            ((branch) (next (if (get-register-contents m 'flag) (value (cadr x)) (cdr code))))
            (else (next (cdr code))))))))
"""
AWKWARD = r"""(assign pc (label |An end|)) (assign |odd name| (const "a\"\\\n\t é")) (assign jump-target (const |x y|))
  (assign kinds (op list) (const #\a) (const #\space) (const #!unspecific) (const #(1 "b" #(c))) (const -1+) (const Up) (const |12|))
  (assign floats (const (1e21 1e20 1.5e-7 1e-6 -0.0 0.1 100. 123456.789 +inf.0 -inf.0 +nan.0 5e-324 2/3)))
  (assign is (op pair?) (reg pc)) (assign none (op null?) (reg pc)) (assign same (op equal?) (reg ring) (reg other))
  (assign read (op read)) (perform (op display) (reg kinds)) (goto (reg pc)) |An end|"""
RINGS = {"ring": "#0=(1 (2) . #0#)", "other": "#1=(1 (2) 1 (2) . #1#)"}


def agrees(scheme, lowered, tmp_path, simulator=SIMULATOR, stdin=""):
    path = tmp_path / "low.scm"
    path.write_text(regmill.emit(lowered, "scheme", annotate=True), "ascii")
    ours, theirs = (
        regmill.run(lowered, input=stdin),
        run_scheme(scheme, simulator, path, stdin=stdin),
    )
    output = ours.output + "\n" * (ours.output[-1:] not in "\n")
    assert theirs.stdout.splitlines() == (output + registers_text(ours)).splitlines(), theirs.stderr
    assert theirs.returncode == (3 if ours.error else 0)
    return ours


@pytest.mark.parametrize("scheme", EVERY)
@pytest.mark.parametrize("own", [False, True], ids=["closures", "lists"])
def test_awkward_names_and_values(scheme, own, tmp_path):
    (simulator := tmp_path / "lists.scm").write_text(LISTS)
    lowered = regmill.lower(program(AWKWARD), regmill.Options(heap=64), inputs=RINGS)
    result = agrees(scheme, lowered, tmp_path, simulator if own else SIMULATOR, '(a "b" . 3)')
    assert (result.registers["same"], result.registers["ring"]) == ("#t", RINGS["ring"])


@needs("chezscheme")
@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
def test_every_memory_system(model, tmp_path):
    options = regmill.Options(heap=8, grow=True, optimize=model["stack"] == "vector", **model)
    lowered = regmill.lower(regmill.load(EXAMPLES / "scheme/homework.scm"), options)
    assert agrees("chezscheme", lowered, tmp_path).registers["commonest"] == "(to . 3)"


@pytest.mark.parametrize("scheme", EVERY)
def test_the_evaluator(scheme, tmp_path):
    lowered = regmill.lower(regmill.load(EXAMPLES / "evaluator.scm"), regmill.Options(heap=500))
    text = "(define (f n) (if (= n 1) 1 (* (f (- n 1)) n))) (f 5)"
    assert (
        "(total-pushes = 144 maximum-depth = 28)"
        in agrees(scheme, lowered, tmp_path, stdin=text).output
    )


@pytest.mark.parametrize("scheme", EVERY)
@pytest.mark.parametrize("name", ["car-of-number", "empty-stack", "add-to-pair"])
def test_errors_stay_errors(scheme, name, tmp_path):
    assert agrees(scheme, regmill.lower(regmill.load(PROGRAMS / f"{name}.scm")), tmp_path).error


@pytest.fixture(scope="module")
def every_operation():
    """A lowered program that calls each, with the first few operands that it takes without error."""
    samples = ["", "7", "0", "-2.5", "9/4", "a", '"Ab"', "#\\a", "(1 2)", "(#\\a)", "#(1 2)", "((((1) 2) (3) 4) ((5) 6) (7) 8 9)",
        "-7 2", "0 1.5", "7. 2", "a b", '"a" "B"', "#\\a #\\b", '"abc" 1', "255 16", "2 (1 2)", "(1 2) 1", "(1) (2)", "1 ((1))", "#(1 2) 1", "#(1 2) 1 a"]  # fmt: skip
    lines, unused = [], []
    for name, operation in OPERATIONS.items():
        stops = operation.always_fails or operation.may_halt
        no_sample = name in ("string->datum", "string-set!", "unseal", "set-stack-statistics")
        if operation.low_level or not operation.portable or stops or no_sample:
            continue
        calls = [
            f"(assign x (op {name}) {' '.join(f'(const {each})' for each in operands(sample))})"
            for sample in samples
            if not operation.refuse(len(operands(sample)))
        ]
        calls = [call for call in calls if not regmill.run(program(call)).error]
        calls = [
            call
            for call in calls
            if "vector" not in name or "(const (" not in call or name == "list->vector"
        ]
        calls = calls[:1] if name == "list->vector" else calls
        unused += [name] * (not calls)
        lines += [
            f"{call} (perform (op display) (const {name})) (perform (op write) (reg x)) (perform (op newline))"
            for call in calls[:8]
        ]
    assert unused == []
    return regmill.lower(program("\n".join(lines)))


@pytest.mark.parametrize("scheme", EVERY)
def test_every_operation(scheme, every_operation, tmp_path):
    assert agrees(scheme, every_operation, tmp_path).status == "halted"


def operands(text):
    from regmill.syntax.reader import read

    return [show(node.term) for node in read(regmill.Source("sample", text))]


def test_what_cannot_be_written_is_refused():
    lowered = regmill.lower(program("(assign a (op f))", operations={"f": int}))
    with pytest.raises(regmill.RegmillError, match="1:15: f cannot be written in portable Scheme"):
        regmill.emit(lowered, "scheme")
