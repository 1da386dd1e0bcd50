"""The folder that a site is written to. It is replaced whole, and only if that loses nothing."""

from __future__ import annotations

import tempfile
from pathlib import Path

from regmill.syntax.source import error

#: The file in which a site lists its files, so that the next build can tell them from the user's.
CONTENTS = "regmill-site.txt"


def check_replaceable(folder: Path) -> None:
    """Refuses a folder that holds anything but an earlier site."""
    if folder.exists() and not folder.is_dir():
        raise error(f"{folder} is not a folder")
    listing = folder / CONTENTS
    ours = set(listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else ())
    ours |= {parent.as_posix() for path in ours for parent in Path(path).parents}
    for entry in sorted(folder.rglob("*")):
        path = entry.relative_to(folder).as_posix()
        if entry.is_symlink() or path not in ours:
            advice = "move it, or name a new or empty folder"
            raise error(f"{folder} holds {path}, which is no part of a site; {advice}")


def write_site(folder: Path, files: dict[str, bytes]) -> None:
    """Writes the files beside the folder, and then puts them in its place."""
    listing = "".join(f"{path}\n" for path in sorted([*files, CONTENTS]))
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}-", dir=folder.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        write_files(new, files | {CONTENTS: listing.encode()})
        check_replaceable(folder)
        try:
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
