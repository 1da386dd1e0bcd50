"""The service tells what a file is for from its forms."""

import pytest

from regmill.rules.files import library_source
from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.syntax.schemas import violations
from tests.support import EXAMPLES


def facts(source, **files):
    document = Job({"source": source, "files": files}, Limits()).files()
    assert violations(document, "files") == []
    return document["source"]


@pytest.mark.parametrize(
    ("text", "role", "has_machine"),
    [
        ("(assign a (const 1)) ; make-machine\n#|\n(rule r (f) =>)\n|#", "controller", True),
        ("(define m (make-machine '() '() '()))", "program", True),
        ('(define (f) "make-machine")', "program", False),
        ("(define table '(((a) (b)))) (make-machine '() '() '())", "program", True),
        ("(define (f", "program", False),
        ("  (rule r (f) =>)", "rules", False),
        ("(rule broken) (rule", "rules", False),
        ("'(((clear $r) ((assign $r (const 0)))))", "rules", False),
        ((EXAMPLES / "collectors/homework.gc.scm").read_text(), "collector", True),
        (library_source("gc-mark-sweep").text, "collector", False),
    ],
    ids=range(10),
)
def test_roles(text, role, has_machine):
    assert facts(text) == {"role": role, "loads": [], "has_machine": has_machine}


def test_loads_are_followed_through_other_files_and_without_their_folders():
    files = {"a.scm": '(load "../b")', "b.scm": "(make-machine)", "c.scm": ""}
    found = facts('(load "lib/a.scm") ; (load "c.scm")', **files)
    assert (found["loads"], found["has_machine"]) == (["a.scm", "b.scm"], True)
