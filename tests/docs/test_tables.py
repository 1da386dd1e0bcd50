"""Holds the manual's tables of operations and options to the code, in both directions."""

import re
from itertools import product
from typing import NamedTuple

import pytest
import typer

from regmill.cli import _app
from regmill.sim.operations import OPERATIONS
from tests.support import ROOT

#: What the manual abbreviates as "`caar` to `cddddr`".
LIST_PATHS = ["c" + "".join(path) + "r" for n in (2, 3, 4) for path in product("ad", repeat=n)]
#: The pages that are about one command, whatever the heading above a table says.
COMMAND_OF_PAGE = {"service": "serve"}


class Table(NamedTuple):
    page: str
    heading: str
    #: Each row maps the titles of the columns to its cells.
    rows: list[dict[str, str]]


def tables_of(path):
    heading = ""
    for block in path.read_text("utf-8").strip().split("\n\n"):
        if block.startswith("#"):
            heading = block.lstrip("# ")
        elif block.startswith("|"):
            titles, _, *rows = map(cells_of, block.splitlines())
            yield Table(path.stem, heading, [dict(zip(titles, row, strict=True)) for row in rows])


def cells_of(line):
    return [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]


TABLES = [table for path in sorted((ROOT / "docs").glob("*.md")) for table in tables_of(path)]


def code_in(cell):
    return re.findall(r"`([^`]+)`", cell)


def names_in(cell):
    """The first word of each piece of code: `--heap N` names --heap."""
    return {code.split()[0] for code in code_in(cell)}


def names_in_column(title, tables):
    cells = [row.get(title, "") for table in tables for row in table.rows]
    return {name for cell in cells for name in names_in(cell)}


@pytest.fixture(scope="module")
def commands():
    """Each command, such as `rules check`, with its options.

    An option is the tuple of its spellings, shortest first.
    """
    found, todo = {}, list(typer.main.get_command(_app([])).commands.items())
    while todo:
        name, command = todo.pop()
        if hasattr(command, "commands"):
            todo += [(f"{name} {word}", each) for word, each in command.commands.items()]
        else:
            options = [each for each in command.params if each.param_type_name == "option"]
            found[name] = {tuple(sorted(each.opts, key=len)) for each in options}
    return found


def spellings(options):
    return {spelling for option in options for spelling in option}


def test_the_tables_of_operations_have_every_operation_and_no_other():
    listed = names_in_column("operation", TABLES)
    for row in (row for table in TABLES for row in table.rows if "operations" in row):
        cell = row["operations"].replace("`caar` to `cddddr`", f"`{' '.join(LIST_PATHS)}`")
        listed.update(*(code.split() for code in code_in(cell)))
    assert listed == set(OPERATIONS)


def test_the_tables_of_options_explain_every_option_and_no_other(commands):
    assert names_in_column("option", TABLES) == set().union(*map(spellings, commands.values()))


def test_the_table_of_commands_gives_each_command_its_options(commands):
    (overview,) = [table for table in TABLES if "options" in table.rows[0]]
    shared = names_in_column("option", [t for t in TABLES if t.heading == "Shared options"])
    short = {option[-1]: option[0] for options in commands.values() for option in options}
    listed = {}
    for row in overview.rows:
        name = " ".join(word for word in code_in(row["command"])[0].split() if word.islower())
        flags = names_in(row["options"]) | (shared if "shared" in row["options"] else set())
        listed[name] = {short.get(flag, flag) for flag in flags}
    assert listed == {name: {each[0] for each in options} for name, options in commands.items()}


def test_a_table_in_the_section_of_a_command_has_only_its_options(commands):
    for table in TABLES:
        name = COMMAND_OF_PAGE.get(table.page, table.heading)
        if name in commands:
            assert names_in_column("option", [table]) <= spellings(commands[name]), name
