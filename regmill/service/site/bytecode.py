"""A script that compiles the modules that jobs use, so that no browser has to.

Bytecode fits only the Python that made it, so `archives` runs this under Pyodide, with its scratch
folder as `/build`.
"""

from __future__ import annotations

import marshal
import sys
import zipfile
from contextlib import suppress
from importlib import import_module
from importlib.util import MAGIC_NUMBER, source_hash
from pathlib import Path
from pkgutil import walk_packages

_PACKAGES = Path("/build/packages")
#: The flags of a `.pyc` file that is not to be compared with its source.
_UNCHECKED = (1).to_bytes(4, "little")


def compiled(path: str, source: bytes) -> bytes:
    """The content of a `.pyc` file. Only regmill keeps its assertions and docstrings."""
    level = 0 if path.startswith("regmill/") else 2
    code = compile(source, path, "exec", dont_inherit=True, optimize=level)
    return MAGIC_NUMBER + _UNCHECKED + source_hash(source) + marshal.dumps(code)


def main() -> None:
    sys.path.insert(0, str(_PACKAGES))
    import_module("regmill.service.site.in_browser")
    # A job may import more of regmill, and with that more of Python's library.
    for module in walk_packages([str(_PACKAGES / "regmill")], "regmill."):
        if not module.name.startswith(("regmill.service.", "regmill.__main__")):
            with suppress(ImportError):  # Some need native code.
                import_module(module.name)
    import_module("difflib")  # It finds what a misspelt name may have meant.
    loaded = [Path(getattr(each, "__file__", None) or "") for each in list(sys.modules.values())]
    library = next(Path(each) for each in sys.path if each.endswith(".zip"))
    sources = {
        str(file.relative_to(_PACKAGES)): file.read_bytes()
        for file in [*loaded, *_PACKAGES.glob("regmill/**/*.py")]
        if file.is_relative_to(_PACKAGES)
    }
    with zipfile.ZipFile(library) as archive:
        names = [str(file.relative_to(library)) for file in loaded if file.is_relative_to(library)]
        sources |= {name: archive.read(name) for name in names}
    with zipfile.ZipFile("/build/bytecode.zip", "w") as archive:
        for path, source in sources.items():
            archive.writestr(path, compiled(path, source))


if __name__ == "__main__":
    main()
