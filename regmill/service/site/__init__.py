"""The site: the web page as a folder of static files, which does its jobs in the browser.

`build` puts the site together, and `folder` writes it. It has the server's static files, to which
`page/` adds another way of sending a request: to a Web Worker that runs Python under Pyodide.
`pyodide` gets that from npm, and `archives` packs what it imports, with the help of `bytecode`.

`in_browser` is the Python that the Web Worker calls. `rpds` stands in there for the one compiled
library that regmill needs.
"""
