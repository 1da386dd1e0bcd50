"""The command behind `tasks.py site`. It writes the site to the folder that it is given."""

from __future__ import annotations

import sys
from pathlib import Path

from regmill.service.site.build import site_files
from regmill.service.site.folder import check_replaceable, write_site
from regmill.syntax.source import RegmillError


def main(name: str) -> None:
    folder = Path(name).resolve()
    try:
        check_replaceable(folder)
        files = site_files()
        write_site(folder, files)
    except RegmillError as failure:
        sys.exit(f"error: {failure.diagnostics[0].message}")
    except OSError as failure:
        sys.exit(f"error: cannot write the site: {failure}")
    megabytes = sum(map(len, files.values())) / 1e6
    print(f"Wrote {len(files)} files, {megabytes:.1f} MB, to {folder}")
    print(f'To try them: python3 -m http.server --bind 127.0.0.1 --directory "{folder}"')


if __name__ == "__main__":
    main(sys.argv[1])
