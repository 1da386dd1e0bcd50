"""The table of commands and options, and rows from it in which every pair of values works together.

A pair counts as tried only in a row whose command heeds both values. The pairs that are refused,
and the options that have no effect, are listed apart, so that they cannot hide the others.
"""

from itertools import combinations, product
from random import Random

from regmill.transform.options import COLLECTORS, LAYOUTS, STACKS
from tests.combinations.kinds import KINDS

#: Each dimension has its values, as words of a command line.
DIMENSIONS = {
    "optimize": ["", "--optimize"],
    "result": ["", "--result val"],
    "rules": ["", "--rules claims.rules.scm"],
    "gc": [f"--gc {name}" for name in (*COLLECTORS, "book.gc.scm")],
    "stack": [f"--stack {name}" for name in STACKS],
    "layout": [f"--layout {name}" for name in LAYOUTS],
    "heap": ["", "--heap 3 --grow", "--heap 900", "--heap 30 --grow --stress"],
    "engine": [f"--engine {name}" for name in ("auto", "python", "native")],
    "files": ["", "--load extra.scm --encoding utf-8"],
    "max-heap": ["", "--max-heap 5000"],
    "max-steps": ["", "--max-steps 900000"],
    "search": ["", "--trials 3 --seed 5 --seconds 1e9"],
    "root": ["", "--root ."],
    "max-memory": ["", "--max-memory 300"],
    "show": ["", "--show"],
    "trace": ["", "--trace text --watch val"],
    "stats": ["", "--stats"],
    "annotate": ["", "--annotate --map map.json"],
    "drawn": ["", "--only val --show boxes"],
}
_LOADING = ("rules", "files")
_LOWERING = (*_LOADING, "optimize", "result", "gc", "stack", "layout", "heap", "max-heap")
_DIFFING = (*_LOWERING, "max-steps", "search", "root")
_DRAWING = (*_LOWERING, "max-steps", "drawn")
#: Each way of calling regmill, with the dimensions that it heeds.
COMMANDS = {
    "run": (*_LOADING, "max-heap", "max-steps", "engine", "trace", "stats"),
    "run --lowered": (*_LOWERING, "max-steps", "engine", "trace", "stats"),
    "diff": (*_DIFFING, "show"),
    "diff FILE": (*_DIFFING, "max-memory"),
    "diff --against OTHER": (*_LOADING, "result", "max-heap", "max-steps", "search", "root"),
    "lower --emit controller": (*_LOWERING, "annotate", "stats"),
    "lower --emit json": (*_LOWERING, "annotate", "stats"),
    "lower --emit scheme": (*_LOWERING, "annotate", "stats"),
    "heap": _DRAWING,
    "heap --at 1": _DRAWING,
    "compare": (*(each for each in _LOWERING if each != "gc"), "max-steps"),
    "explain": _LOWERING,
    "check": _LOADING,
}
#: The pairs that are refused, each with words that the refusal must have.
REFUSED = {
    ("--gc book.gc.scm", "--stack vector"): "needs --stack list",
    **{
        ("saved", command): "saved.scm is already lowered"
        for command in COMMANDS
        if command.split()[0] in ("lower", "explain", "compare") or command in ("diff", "diff FILE")
    },
}
#: The pairs in which the second has no effect, and gets a warning. A saved file is made with the
#: options of its row, so those for a lowering do have their effect on it.
IDLE = {("--trace text --watch val", "--engine native")}
#: The options that the test gives by itself, or that only say where and how a result is written.
FIXED = {"--json", "--input", "--output", "--line", "--cells", "--svg"}
#: Those that need a particular program, each with the test that joins it to the rest.
APART = {
    "--collection": "test_a_collection_of_each_kind",
    "--pair": "test_pairs_of_registers",
    "--procedure": "test_a_procedure_for_each_kind",
}


_CLASHES = {pair[::way] for pair in (*REFUSED, *IDLE) for way in (1, -1)}


def _can_join(row, value):
    return _CLASHES.isdisjoint((each, value) for each in row.values())


def pairs_in(row):
    return set(combinations(sorted(row.items()), 2))


def wanted_pairs():
    """Every pair of values that some command heeds together."""
    pairs = set()
    for command, heeded in COMMANDS.items():
        values = [
            ("command", command),
            *(("kind", kind) for kind in KINDS if (kind, command) not in REFUSED),
        ]
        values += [(dimension, value) for dimension in heeded for value in DIMENSIONS[dimension]]
        for first, second in combinations(sorted(values), 2):
            if first[0] != second[0] and _can_join(dict([first]), second[1]):
                pairs.add((first, second))
    return pairs


def _completed(pair, missing, random):
    """A row that has the pair, with each other value chosen for the most missing pairs."""
    row = dict(pair)
    commands = [
        command
        for command, heeded in COMMANDS.items()
        if set(row) <= {"command", "kind", *heeded} and _can_join(row, command)
    ]
    choices = {"command": commands, "kind": list(KINDS), **DIMENSIONS}

    def choose(dimension):
        values = [each for each in choices[dimension] if _can_join(row, each)]
        random.shuffle(values)
        gains = {
            v: sum(tuple(sorted([(dimension, v), each])) in missing for each in row.items())
            for v in values
        }
        row.setdefault(dimension, max(values, key=gains.get))

    choose("command")
    for dimension in ("kind", *COMMANDS[row["command"]]):
        choose(dimension)
    return row


def rows(seed=0):
    random, missing, chosen = Random(seed), wanted_pairs(), []
    todo = sorted(
        missing,
        key=lambda pair: ({dimension for dimension, _ in pair} != {"command", "kind"}, pair),
    )
    for pair in todo:
        if pair in missing:
            chosen.append(row := _completed(pair, missing, random))
            missing -= pairs_in(row)
    return chosen


def unheeded():
    """Each command with each value of a dimension that it does not heed."""
    return [
        (command, value)
        for command, (dimension, values) in product(COMMANDS, DIMENSIONS.items())
        if dimension not in COMMANDS[command]
        for value in values[-1:]
    ]
