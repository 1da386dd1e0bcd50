"""What is known of the library without reading it is what its forms say."""

import regmill
from regmill.scheme.shipped import ASSIGNED, CURRENT_PORTS, LIBRARY, standard_definitions
from regmill.syntax.reader import read
from regmill.syntax.terms import Symbol, head, subterms


def test_the_index_and_the_lists_agree_with_the_forms():
    forms = [
        node.term
        for path in LIBRARY.glob("*.scm")
        for node in read(regmill.Source(path.name, path.read_text("utf-8")))
    ]
    kinds = {}
    for form in forms:
        target = form.items[1]
        while target.items:
            target = target.items[0]
        kinds[target.name] = head(form)
    definitions = standard_definitions()
    assert len(kinds) == len(forms), "a name is defined twice"
    assert set(definitions.names) == kinds.keys() >= set(CURRENT_PORTS)
    assert definitions.macros == {name for name, kind in kinds.items() if kind == "define-syntax"}
    targets = [each.items[1] for each in subterms(*forms) if head(each) == "set!"]
    fluid = [each.items[1].items for each in subterms(*forms) if head(each) == "fluid-let"]
    targets += [row.items[0] for rows in fluid for row in rows if row.items]
    assert {each.name for each in targets if type(each) is Symbol} & kinds.keys() == set(ASSIGNED)


def test_a_users_folder_may_be_called_library():
    source = regmill.Source("library/a.scm", "(define (f x)\n  (list (car x) (f x)))\n(f 5)")
    assert regmill.run_file(source).error.span.line == 2
