"""What many tests share."""

import shutil
from itertools import product
from pathlib import Path

import regmill
from regmill.transform.options import COLLECTORS, LAYOUTS, STACKS

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
PROGRAMS = ROOT / "tests" / "programs"
#: How long a test waits for what must happen. It only keeps a broken test from hanging for ever.
PATIENCE_SECONDS = 900
#: The browser that the tests of the page drive, if one is installed.
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)

#: Every memory system, as keywords of `Options`.
MODELS = [
    {"gc": gc, "stack": stack, "layout": layout}
    for gc, stack, layout in product(COLLECTORS, STACKS, LAYOUTS)
]
#: Half of them, for slow tests. Any two choices still occur together.
PAIRED_MODELS = [
    {"gc": gc, "stack": stack, "layout": LAYOUTS[(g + s) % 2]}
    for (g, gc), (s, stack) in product(enumerate(COLLECTORS), enumerate(STACKS))
]


ENDLESS_MACRO = """(define-macro (stall) (let again () (again)))
(stall)
(start (make-machine '(a) '() '((assign a (const 1)))))"""


def model_id(model):
    return "-".join(model.values())


def program(text, **settings):
    return regmill.load(regmill.Source("test.scm", text), **settings)


def rules(text):
    return regmill.load_rules(regmill.Source("test.rules.scm", text))
