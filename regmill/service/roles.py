"""What each of some files is for: a program, rules or a collector. Its forms tell, not its name."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

from regmill.api.loading import rules_in
from regmill.loading.bare_controllers import is_controller_text
from regmill.loading.loader import Loader
from regmill.rules.rule import RuleSet
from regmill.scheme.sources import Sources
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import Files
from regmill.syntax.source import RegmillError, Source
from regmill.syntax.terms import Symbol, head, subterms
from regmill.transform.book_collectors import book_items, collector_hint
from regmill.transform.formats import read_lowered
from regmill.transform.system import read_collector


class Role(StrEnum):
    """What a file is for."""

    #: One controller and nothing else, so that there is no top level to run.
    CONTROLLER = "controller"
    #: Scheme, with or without machines in it.
    PROGRAM = "program"
    RULES = "rules"
    COLLECTOR = "collector"


@dataclass(frozen=True)
class FileFacts:
    """What can be told of a file without running it."""

    role: Role
    #: The names of the files that it loads or includes, directly or through others.
    loads: list[str]
    #: Whether it or one of those has a controller, or a use of `make-machine`.
    has_machine: bool


def facts_of(source: Source, files: Files, rules: RuleSet) -> FileFacts:
    """The facts of one file among others. A file with faults in it has them too."""
    document = read_document(source)
    sources = Sources(document, files)
    with suppress(RegmillError):
        for _ in sources.forms(document, modules=True):
            pass  # Going through the forms opens every file that they load.
    loads = [name for name in sources.documents if name != source.name]
    has_machine = any(map(_has_machine, sources.documents.values()))
    return FileFacts(_role_of(document, files, rules), loads, has_machine)


def _has_machine(document: Document) -> bool:
    if any(is_controller_text(node, ()) for node in document.nodes):
        return True
    return Symbol("make-machine") in subterms(*(node.term for node in document.nodes))


def _role_of(document: Document, files: Files, rules: RuleSet) -> Role:
    source = document.source
    with suppress(RegmillError):
        if read_lowered(source):
            return Role.CONTROLLER
    if _is_collector(source, files):
        return Role.COLLECTOR
    if any(head(node.term) == "rule" for node in document.nodes):
        return Role.RULES
    with suppress(RegmillError):
        if not _has_machine(document) and rules_in([source], files):
            return Role.RULES
    return Role.CONTROLLER if Loader(files, rules, {}).is_bare(document) else Role.PROGRAM


def _is_collector(source: Source, files: Files) -> bool:
    """Whether a file has a collector's rules, or a controller that copies between two memories."""
    try:
        return bool(read_collector(source, files).rules or collector_hint(book_items(source)))
    except RegmillError:
        return False
