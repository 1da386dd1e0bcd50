"""Racket's modules: what each provides, and what a `require` takes of that."""

from __future__ import annotations

from dataclasses import dataclass, field

from regmill.scheme.directives import CHOOSING, PREFIXING, RENAMING, file_named, kind_of, unwrapped
from regmill.scheme.expander.identifiers import name_in
from regmill.scheme.namespaces import Binding, Namespace
from regmill.syntax.reader import Node
from regmill.syntax.terms import Term

Exports = dict[str, Binding]


def _names(terms: tuple[Term, ...]) -> list[str]:
    return [name_in(term) or "" for term in terms]


@dataclass
class Module:
    """A namespace, with what its file provides and has imported."""

    namespace: Namespace
    #: The operands of its `provide` forms.
    provides: list[Node] = field(default_factory=list)
    #: What was taken from each file, by the file's name. None stands for all libraries.
    imported: dict[str | None, Exports] = field(default_factory=dict)

    def exports(self) -> Exports:
        """The variables that it provides, under the names by which others see them."""
        exports: Exports = {}
        todo = [(spec, "", frozenset[str]()) for spec in self.provides]
        while todo:
            spec, prefix, hidden = todo.pop()
            kind, parts = kind_of(spec), spec.term.items[1:]
            if kind == "prefix-out" and parts[1:]:
                todo.append((spec.children[2], prefix + _names(parts)[0], hidden))
            elif kind == "except-out" and parts:
                todo.append((spec.children[1], prefix, hidden.union(_names(parts[1:]))))
            elif kind in ("combine-out", "protect-out", "protect"):
                todo += [(each, prefix, hidden) for each in spec.children[1:]]
            else:
                found = self._provided(spec, kind, parts).items()
                exports |= {prefix + name: each for name, each in found if name not in hidden}
        return exports

    def _provided(self, spec: Node, kind: str | None, parts: tuple[Term, ...]) -> Exports:
        """What one operand of `provide` names, if it has no other such operands within it."""
        namespace, names = self.namespace, _names(parts)
        own = {n: b for n, b in namespace.bindings.items() if b.own and b.namespace is namespace}
        if kind in ("all-defined", "all-defined-out", "all-defined-except"):
            return {name: binding for name, binding in own.items() if name not in names}
        if kind in ("all-from", "all-from-out", "all-from-except"):
            files = map(file_named, spec.children[1 : 2 if kind == "all-from-except" else None])
            taken = (each for file in files for each in self.imported.get(file, {}).items())
            return {name: b for name, b in taken if name not in names and name not in own}
        if kind in ("struct-out", "struct") and names:
            forms = f"{names[0]}-", f"set-{names[0]}-"
            whole = names[0], f"{names[0]}?", f"make-{names[0]}"
            return {n: b for n, b in own.items() if n in whole or n.startswith(forms)}
        pairs = [_names(each.items) for each in parts] if kind != "rename" else [names]
        if kind in ("rename-out", "rename"):
            return {pair[1]: namespace.lookup(pair[0]) for pair in pairs if len(pair) == 2}
        given = (
            [pair[0] for pair in pairs if pair] if kind == "contract-out" else _names((spec.term,))
        )
        return {name: namespace.lookup(name) for name in given if name}

    def import_names(self, spec: Node, exports: Exports | None) -> None:
        """Binds what one operand of `require` takes from a file's `exports`.

        Without `exports` the operand names a library, and all the standard names are at hand.
        """
        file, (module, filters) = file_named(spec), unwrapped(spec)
        if exports is None:
            self.namespace.libraries.append("/".join(_names(module.term.items or (module.term,))))
        library = Namespace(self.namespace.supplier, "racket" if self.namespace.language else None)
        library.libraries = self.namespace.libraries
        taken = dict(exports or {})
        for kind, parts in ((kind_of(each), each.term.items[1:]) for each in filters):
            if kind in PREFIXING:
                prefix = _names(parts)[0] or _names(parts)[-1]
                taken = {prefix + name: binding for name, binding in taken.items()}
                if exports is None:
                    self.namespace.prefixes.append(prefix)
                continue
            pairs = [_names(each.items or (each, each)) for each in parts[1:]]
            if kind == "rename" and len(parts) == 3 and not parts[1].items:
                kind, pairs = "only", [_names(parts[:0:-1])]
            pairs = [pair for pair in pairs if len(pair) == 2]
            found = {old: library.lookup(old) for old, _ in pairs if exports is None} | taken
            chosen = {new: found[old] for old, new in pairs if old in found}
            others = {n: b for n, b in taken.items() if n not in [old for old, _ in pairs]}
            if kind in CHOOSING:
                taken = chosen
            elif kind in RENAMING:
                taken = others | chosen
            else:
                taken = others
        self.imported.setdefault(file, {}).update(taken)
        for name, binding in taken.items():
            here = self.namespace.bindings.get(name)
            if not (here and here.own and here.namespace is self.namespace):
                self.namespace.bindings[name] = binding
