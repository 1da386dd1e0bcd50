"""The diff can fail: every shipped rule and collector is broken in turn, and caught."""

import re
from dataclasses import replace

import pytest

import regmill
from regmill import Options, Source
from regmill.api.request import with_inputs
from regmill.rules.files import LIBRARY, library
from regmill.rules.rule import RuleSet
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.syntax.printer import show
from regmill.syntax.reader import read_one
from regmill.transform import collector, pipeline
from regmill.transform.features import SEALED, VECTORS
from regmill.transform.system import system_for
from regmill.verify.diff.lockstep import Lockstep
from tests.support import EXAMPLES, program, rules

# Shares, makes a cycle, stores young pairs in an old one, and keeps pairs in the flag and stack.
BUSY = program("""
  (assign x (op cons) (const 1) (const 2))
  (assign both (op cons) (reg x) (reg x))
  (assign ring (op list) (const a) (const b) (const c) (const d) (const e) (const f) (const g))
  (assign t (op last-pair) (reg ring))
  (perform (op set-cdr!) (reg t) (reg ring))
  (assign t (op cons) (const 3) (const 4))
  (save t)
  (assign i (const 60))
loop
  (test (op list) (reg i))
  (assign t (op cons) (reg i) (const ()))
  (perform (op set-car!) (reg x) (reg t))
  (assign t (op cddr) (reg ring))
  (assign t (op cddr) (reg t))
  (assign t (op cddr) (reg t))
  (assign t (op list) (reg i) (reg i))
  (assign i (op -) (reg i) (const 1))
  (test (op >) (reg i) (const 0))
  (branch (label loop))
  (restore t)""")


def verdict_of(lowered, hot=2):
    return Lockstep(lowered, Ports(data_of("(r s)")), patience=20_000, hot=hot).run()


def with_text_changed(old, new, **model):
    """BUSY, lowered and then edited: wherever `old` is in the collector, it becomes `new`."""
    lowered = regmill.lower(BUSY, Options(heap=24, **model))
    assert verdict_of(lowered).verdict == "equivalent"
    start = [show(item.term) for item in lowered.items].index("gc-code")
    items = list(lowered.items)
    for index, item in enumerate(items[start:], start):
        if (text := re.sub(old, new, show(item.term))) != show(item.term):
            items[index] = item._replace(term=read_one(text, "edit").term)
    assert tuple(items) != lowered.items
    return replace(lowered, items=tuple(items))


NOTHING = "(assign idle (const 0))"
COLLECTOR_FAULTS = {
    "no forwarding check": ("copy", r"\(branch \(label gc-forward\)\)", NOTHING),
    "no broken heart": ("copy", r".*\(reg broken-heart\)\)", NOTHING),
    "car never updated": ("copy", r".*set!\) \(reg new-cars\) \(reg scan\).*", NOTHING),
    "cdr never updated": ("copy", r".*set!\) \(reg new-cdrs\) \(reg scan\).*", NOTHING),
    "half a flip": ("copy", r"\(assign the-cdrs \(reg new-cdrs\)\)", NOTHING),
    "root not moved": ("copy", r"\(assign root \(reg gc-word\)\)", NOTHING),
    "scan never moves": ("copy", r"\(assign scan \(op ptr-inc\).*", NOTHING),
    "flag not reloaded": ("copy", r"\(assign gc-flag \(op vector-ref\).*", NOTHING),
    "cars not marked": ("mark-sweep", r"\(assign gc-word .*the-cars\) \(reg gc-cell\)\)", NOTHING),
    "marks not cleared": ("mark-sweep", r".*set!\) \(reg the-marks\) \(reg scan\).*", NOTHING),
    "scan skips cars": ("incremental", r".*set!\) \(reg the-cars\) \(reg scan\).*", NOTHING),
    "nothing remembered": ("generational", r"\(assign gc-remembered \(reg gc-cell\)\)", NOTHING),
}


@pytest.mark.parametrize("fault", COLLECTOR_FAULTS)
@pytest.mark.parametrize("hot", [0, 1000])
def test_a_broken_collector(fault, hot):
    gc, old, new = COLLECTOR_FAULTS[fault]
    result = verdict_of(with_text_changed(old, new, gc=gc), hot)
    assert result.verdict == "diverged"
    assert result.divergence.collection or gc == "incremental"


def test_a_vector_stack_not_scanned():
    broken = with_text_changed(r".*set!\) \(reg stack-memory\).*", NOTHING, stack="vector")
    assert "stack entry 1" in verdict_of(broken).divergence.what


@pytest.mark.parametrize("name", ["ring", "the-stack", "gc-flag", "list-acc"])
def test_a_root_left_out(name):
    draft = pipeline.begin(BUSY, Options(heap=24, stress=True), OPERATIONS)
    for step in pipeline.passes_for(draft.options):
        draft = step(draft)
        if step is collector.find_roots:
            draft = replace(draft, roots=tuple(root for root in draft.roots if root.name != name))
    assert verdict_of(pipeline.finish(draft)).verdict == "diverged"


def test_the_flag_not_restored():
    lowered = regmill.lower(BUSY)
    items = tuple(
        item for item in lowered.items if show(item.term) != "(assign flag (reg gc-flag))"
    )
    found = verdict_of(replace(lowered, items=items)).divergence
    assert (found.step, found.what, found.original, found.lowered) == (
        1,
        "the flag",
        "*unassigned*",
        "#f",
    )


def exercise():
    """A program that needs every rule for lists and stacks."""
    tree = "0"
    for depth in range(4):
        tree = f"({tree} . {tree.replace('0', f'0{depth}1')})"
    calls = [f"(op {name}) (reg tree)" for name in OPERATIONS if re.fullmatch("c[ad]+r", name)]
    calls += [
        f"(op {name}) (reg xs)"
        for name in ["length", "list?", "reverse", "list-copy", "last-pair", "append", "cons*"]
    ]
    calls += [f"(op {name}) (const b) (reg rows)" for name in ("assq", "assv", "assoc")]
    calls += [f"(op {name}) (const 2) (reg xs)" for name in ("memq", "memv", "member", "cons*")]
    calls += [f"(op {name}) (reg xs) (const 1)" for name in ("list-ref", "list-tail")]
    calls += [
        "(op append)",
        "(op append) (reg xs) (reg rows) (reg xs)",
        "(op append!) (const (1 2)) (reg xs)",
    ]
    calls += [
        "(op list) (const 1) (const 2) (const 3)",
        "(op equal?) (reg xs) (const (1 2 3))",
        "(op equal?) (reg xs) (const (1 2 4))",
        "(op read)",
    ]
    calls += [
        '(op string->list) (const "ab")',
        "(op vector->list) (const #(1))",
        '(op string->datum) (const "(1)")',
        "(op set-car!) (reg xs) (const 0)",
    ]
    text = f"(assign tree (const {tree})) (assign rows (const ((a) (b))))"
    text += "".join(f"(assign v (const #f)) (assign v {call})" for call in calls)
    text += """(test (op car) (reg xs)) (test (op set-cdr!) (reg rows) (const 5)) (perform (op read)) (assign v (op read))
      (save xs) (save v) (restore xs) (restore v) (save v) (perform (op print-stack-statistics))
      (perform (op set-stack-statistics) (const 7) (const 8) (const 1)) (perform (op print-stack-statistics))
      (perform (op initialize-stack)) (perform (op print-stack-statistics))
      (assign v (op length) (const #0=(1 . #0#)))"""
    return program(text)


# Rules that make nothing, or that serve only memory, -O or the collector, are broken elsewhere.
IDLE = re.compile(
    r"count-(run|floor|.*depth)|list-stack-.*|list-roots|peek|list-release|list-circular-code"
)
# These rules serve only a user's rule that works on memory: its pattern, and its template.
BY_HAND = {
    "memory-in-test": ("(test (op car) (reg x))", "(test (op vector-ref) (reg the-cars) (reg x))"),
    "memory-read-unused": ("(perform (op car) (reg n))", "(perform (op vector-ref) (reg the-cars) (reg n))"),
    "memory-write-as-value": ("(assign n (op set-car!) (reg x) (reg n))", "(assign n (op vector-set!) (reg the-cars) (reg x) (reg n))"),
}  # fmt: skip
LIST_RULES = [
    rule
    for name in ("lists", "subroutines", "stack-list", "statistics")
    for rule in library(name)
    if rule.template and not IDLE.fullmatch(rule.name) and rule.name not in BY_HAND
]

# A subroutine that lost all its text would run on into its neighbour, which may do as well.
JUMP_TO_END = read_one("(goto (label list-done))", "edit").term


def diff_with(system):
    original = with_inputs(exercise(), {"xs": "(1 2 3)"})
    lowered = pipeline.lower(original, Options(heap=64), OPERATIONS, system)
    return Lockstep(lowered, Ports(data_of("(r s) t u")), patience=20_000).run()


def test_the_exercise_passes_unbroken():
    result = diff_with(None)
    assert (result.verdict, result.lowered.error.message) == (
        "equivalent",
        "length of a circular list",
    )


@pytest.mark.parametrize("rule", LIST_RULES, ids=lambda rule: rule.name)
def test_a_rule_that_loses_an_instruction(rule):
    # With these features claimed, no other file's rules come before the ones under test.
    system = replace(
        system_for("copy", "list", "split", False), features=frozenset([SEALED, VECTORS])
    )
    for index, term in enumerate(rule.template):
        if term.items:
            stand_in = (
                (JUMP_TO_END,) if rule.name.endswith("-code") and len(rule.template) == 1 else ()
            )
            broken = replace(
                rule, template=rule.template[:index] + stand_in + rule.template[index + 1 :]
            )
            lists = RuleSet(broken if each is rule else each for each in system.lists)
            if diff_with(replace(system, lists=lists)).verdict == "diverged":
                return
    pytest.fail(f"no broken {rule.name} was caught")


@pytest.mark.parametrize("name", BY_HAND)
def test_a_rule_for_accesses_by_hand_that_loses_an_instruction(name):
    pattern, template = BY_HAND[name]
    original = program(f"(assign n (const 5)) (assign x (op list) (const 1)) {pattern}")
    options = Options(rules=rules(f"(rule by-hand {pattern} => {template})"))
    system = system_for("copy", "list", "split", False)

    def verdict(lists):
        lowered = pipeline.lower(original, options, OPERATIONS, replace(system, lists=lists))
        return verdict_of(lowered).verdict

    broken = (replace(r, template=r.template[1:]) if r.name == name else r for r in system.lists)
    assert (verdict(system.lists), verdict(RuleSet(broken))) == ("equivalent", "diverged")


HOMEWORK = (EXAMPLES / "collectors" / "homework.gc.scm").read_text()


def diff_with_collector(text, **options):
    own = regmill.load_collector(Source("mine.scm", text))
    return verdict_of(regmill.lower(BUSY, Options(gc=own, heap=24, **options)))


@pytest.mark.parametrize("options", [{}, {"layout": "flat", "stress": True}, {"optimize": True}])
@pytest.mark.parametrize("wrapping", ["{}", "(controller {})", "(define gc '({}))"])
def test_a_collector_in_the_books_conventions(wrapping, options):
    result = diff_with_collector(wrapping.format(HOMEWORK), **options)
    assert result.verdict == "equivalent"
    assert result.lowered.heap.collections > 5
    assert result.lowered.heap.copied > 50


@pytest.mark.parametrize(
    ("line", "what"),
    [
        (
            "(perform (op vector-set!) (reg new-cars) (reg scan) (reg new))",
            "c[ad]+r of|register|flag",
        ),
        ("(perform (op vector-set!) (reg the-cars) (reg old) (const broken-heart))", "outcome"),
        ("(assign scan (op +) (reg scan) (const 1))", "position|outcome"),
    ],
)
def test_a_slip_in_homework_names_the_collection(line, what):
    assert line in HOMEWORK
    found = diff_with_collector(HOMEWORK.replace(line, "")).divergence
    assert found.collection == 1
    assert re.search(what, found.what)


def test_a_collector_of_rules_is_a_file_like_ours(tmp_path):
    text = (LIBRARY / "gc-mark-sweep.rules.scm").read_text()
    assert diff_with_collector(text).verdict == "equivalent"
    careless = text.replace("(assign gc-first (reg free))", "(assign gc-first (reg root))")
    assert diff_with_collector(careless).verdict == "diverged"


@pytest.mark.parametrize(
    ("gc", "old", "new", "promise"),
    [
        (
            "mark-sweep",
            "(sweep)\n  (goto",
            "(sweep) {link} (goto",
            "no live cell is on the free list",
        ),
        ("copy", "(after-flip)", "(assign scan (reg root)) (after-flip)", "copied but not scanned"),
        (
            "generational",
            "gc-done\n",
            "gc-done (assign gc-remembered (reg root))",
            "remembered set",
        ),
        ("incremental", "(gc-call gc-relocate)", "", "no pointer leads into abandoned space"),
    ],
)
def test_a_broken_promise_is_caught_before_any_data_are_lost(gc, old, new, promise):
    text = (LIBRARY / f"gc-{gc}.rules.scm").read_text()
    link = "(perform (op vector-set!) (reg the-cdrs) (reg free) (reg root))"
    assert old in text
    found = diff_with_collector(text.replace(old, new.format(link=link))).divergence
    assert found.what == "the collector's promise"
    assert promise in found.original


@pytest.mark.parametrize("name", ["copy", "incremental", "generational"])
def test_a_copy_of_a_shipped_collector_works_anywhere(name, tmp_path):
    path = tmp_path / "mine.gc.scm"
    path.write_text((LIBRARY / f"gc-{name}.rules.scm").read_text())
    lowered = regmill.lower(BUSY, Options(gc=regmill.load_collector(path), heap=24))
    assert verdict_of(lowered).verdict == "equivalent"
