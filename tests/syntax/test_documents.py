"""Files as people save them."""

import pytest

import regmill
from regmill.syntax.documents import read_document
from regmill.syntax.printer import show

TEXT = '; längd 表\n(assign a (const "é"))\n\n(assign b (op list) (const 1))\n'
EXPECTED = {"a": '"é"', "b": "(1)"}


def registers(tmp_path, content, name="a.scm", **settings):
    (path := tmp_path / name).write_bytes(content)
    return regmill.run(regmill.load(path, **settings)).registers


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode(tmp_path, encoding, ending):
    assert registers(tmp_path, TEXT.replace("\n", ending).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "start",
    [
        "#lang sicp\n",
        "#!/usr/bin/env guile\n",
        "\f\u00a0",
        ';; The first three lines\n;; are DrRacket\'s.\n#reader(lib "htdp-advanced-reader.ss" "lang")((modname a) (read-case-sensitive #t))\n',
    ],
)
def test_what_editors_put_first(tmp_path, start):
    assert registers(tmp_path, (start + TEXT).encode()) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "word"), [("shift_jis", "表"), ("euc_jp", "長さ"), ("cp1252", "é"), ("gbk", "长")]
)
def test_a_legacy_encoding_matters_only_outside_comments(tmp_path, encoding, word):
    assert registers(tmp_path, f"; {word}\n#| {word} |#(assign a (const 1))".encode(encoding)) == {
        "a": "1"
    }
    content = f'\n(assign a (const "{word}"))'.encode(encoding)
    with pytest.raises(regmill.RegmillError, match=r"(?s)a.scm:2:18: .*--encoding"):
        registers(tmp_path, content)
    assert registers(tmp_path, content, encoding=encoding) == {"a": f'"{word}"'}


def test_a_wrong_encoding_is_an_error(tmp_path):
    with pytest.raises(regmill.RegmillError, match=r"a.scm:1:4: the text is not ascii"):
        registers(tmp_path, TEXT.encode(), encoding="ascii")
    with pytest.raises(regmill.RegmillError, match="there is no encoding klingon"):
        registers(tmp_path, TEXT.encode(), encoding="klingon")


def test_capitals_are_folded_only_when_the_code_is_in_them(tmp_path):
    assert registers(tmp_path, b'(ASSIGN A (CONST (X "Y" |Z|)))') == {"a": '(x "Y" Z)'}
    assert registers(tmp_path, b"(assign A (const (ASSIGN X)))") == {"A": "(ASSIGN X)"}


def test_a_register_in_capitals_can_be_set_in_capitals():
    loaded = regmill.load(regmill.Source("a.scm", "(ASSIGN A (REG N))"))
    assert regmill.run(loaded, inputs={"N": 1}).registers == {"a": "1", "n": "1"}


def test_colour_codes_are_named(tmp_path):
    with pytest.raises(regmill.RegmillError, match=r"(?s)a.scm:1:1: control character 27.*colour"):
        registers(tmp_path, b"\x1b[32m(assign a (const 1))\x1b[0m")


def test_markdown(tmp_path):
    page = "# Don't (panic\n\n```sh\n$ ls (\n```\n\n```scheme\n(define (f) 2)\n```\nText.\n~~~\n(assign a (op f))\n(assign b (op car) (reg a))\n~~~\n"
    (path := tmp_path / "notes.md").write_text(page)
    result = regmill.run(regmill.load(path))
    assert (result.registers["a"], result.error.span.line) == ("2", 13)


def test_blocks_are_one_controller_only_if_they_need_each_other(tmp_path):
    page = "```scheme\n(assign a (const 1))\nJUMP```\n\n```scheme\n(assign a (const 2))\nend\n```\n"
    assert registers(tmp_path, page.replace("JUMP", "(goto (label end))\n").encode(), "a.md") == {
        "a": "1"
    }
    apart = page.replace("JUMP", "").encode()
    with pytest.raises(regmill.RegmillError, match="2 machines: line-2, line-6"):
        registers(tmp_path, apart, "a.md")
    assert registers(tmp_path, apart, "a.md", machine="line-6") == {"a": "2"}


def data_of(text, name="a.scm"):
    return [show(node.term) for node in read_document(regmill.Source(name, text)).whole()]


REMARKS = [
    "(ASSIGN A (CONST 1))",
    "#!fold-case",
    "\n```scheme\n(save b)\n```\n",
    "\n#+begin_src scheme\n(save b)\n#+end_src\n",
]


@pytest.mark.parametrize("remark", REMARKS)
def test_a_comment_or_string_does_not_change_how_a_file_is_read(remark):
    data = ["Top", "(Load)", "(save A)"]
    assert data_of(f"Top #| {remark} |# (Load) (save A)") == data
    assert data_of(f"Top (Load) (save A) ; {remark.replace(chr(10), '')}") == data
    top, _, *rest = data_of(f'Top "{remark}" (Load) (save A)')
    assert [top, *rest] == data


def test_a_quote_in_a_comment_does_not_hide_the_directive_to_fold_case():
    assert data_of('#| 5" |# #!fold-case (F "X")') == ['(f "X")']


@pytest.mark.parametrize("prose", ["Notes", 'A 5" disk', "| a | b |", "Don't (panic"])
@pytest.mark.parametrize("block", ['```\n(save "a")\n```', '#+begin_src\n(save "a")\n#+end_src'])
def test_prose_is_found_under_any_name(prose, block):
    assert data_of(f"{prose}\n{block}\n| c | d |\n") == ['(save "a")']


def test_markdown_may_speak_of_org():
    page = "```org\n#+begin_src scheme\n(save a)\n#+end_src\n```\n```scheme\n(save b)\n```\n"
    assert data_of(page, "a.md") == ["(save b)"]
