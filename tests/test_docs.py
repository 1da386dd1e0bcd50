"""Runs the examples in the README and the manual.

In a `console` block, each `$ regmill` line is run, and must print the lines under it, where `...`
stands for anything. A block after `<!-- file: NAME -->` is saved under that name first.
"""

import re
import runpy
import shlex
import shutil

import pytest

from tests.support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def tidy(text):
    return "\n".join(line.rstrip() for line in text.strip().splitlines())


def fits(printed, shown):
    pattern = r".*?".join(re.escape(part.strip()) for part in tidy(shown).split("..."))
    return re.fullmatch(pattern, tidy(printed), re.DOTALL) is not None


def test_fitting_can_fail():
    assert fits("a\nb\nc\n", "a\n...\nc")
    assert not fits("a\nb\nc\n", "a\n...\nb")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, cli, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, variables, misfits = page.read_text("utf-8"), {}, []
    for name, language, body in BLOCK.findall(text):
        if name:
            (tmp_path / name).write_text(body, "utf-8")
        elif language == "python":
            exec(body, variables)
        elif language == "console":
            for dialogue in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                line, _, shown = dialogue.partition("\n")
                command, *arguments = shlex.split(line)
                called = cli(*arguments, stdin="\n")
                assert command == "regmill"
                if not fits(called.out + called.err, shown):
                    misfits.append(f"$ {line}\n{(called.out + called.err)[:1500]}")
    assert not misfits, "\n".join(misfits)
    links = re.findall(r"\]\(([^)#:]+)[)#]", BLOCK.sub("", text))
    assert [link for link in links if not (page.parent / link).exists()] == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_links_lead_to_headings_that_exist():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text("utf-8")):
            assert anchor in anchors_of(page.parent / (file or page.name)), page.name


def test_the_picture_is_current(cli):
    settings = "--set", "x=(a b)", "--set", "y=(c)", "--heap", 6, "--collection", 1
    drawn = cli("heap", EXAMPLES / "append.scm", *settings, "--svg").out
    assert drawn == (ROOT / "docs/images/collection.svg").read_text("utf-8")


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize(
    ("table", "page"),
    [("collectors", "memory"), ("stacks", "memory"), ("optimization", "lowering")],
)
def test_the_instruction_counts_are_current(table, page):
    costs = runpy.run_path(str(ROOT / "benchmarks" / "costs.py"))
    assert costs[table]() in (ROOT / "docs" / f"{page}.md").read_text("utf-8")
