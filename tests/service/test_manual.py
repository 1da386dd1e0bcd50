"""The manual as web pages, from the server and from a static host."""

from html.parser import HTMLParser
from urllib.parse import unquote, urldefrag, urljoin

import httpx
import pytest

from regmill.service.site.build import static_part
from regmill.service.site.folder import write_files
from tests.static_host import hosting
from tests.support import EXAMPLES, PATIENCE_SECONDS, ROOT


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.anchors, self.addresses = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.anchors.add(given.get("id"))
        self.addresses += [(tag, given[name]) for name in ("href", "src") if name in given]


def faults_and_pages(home):
    """Follows every link from the page on. Gives what is broken, and the paths that were reached."""
    shown_as = {"a": ("text/html",), "img": ("image/",), "link": ("text/css", "image/svg+xml")}
    faults, replies, pages, todo = [], {}, {}, [("a", home, "")]
    with httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False) as client:
        while todo:
            tag, address, referrer = todo.pop()
            url, anchor = urldefrag(address)
            if not url.startswith(home):
                if tag != "a" or "127.0.0.1" in url:
                    faults.append(f"{referrer}: {address} is outside")
                continue
            if url not in replies:
                replies[url] = client.get(url)
                pages[url] = Page(replies[url].text if tag == "a" else "")
                todo += [(kind, urljoin(url, to), url) for kind, to in pages[url].addresses]
            status, media_type = replies[url].status_code, replies[url].headers["content-type"]
            if status != 200 or not media_type.startswith(shown_as.get(tag, "text/javascript")):
                faults.append(f"{referrer}: {address} gives {status} {media_type}")
            elif anchor and unquote(anchor) not in pages[url].anchors:
                faults.append(f"{referrer}: {address} has no such anchor")
    return faults, {url.removeprefix(home) for url in replies}


@pytest.fixture(params=["server", "static host"])
def home(request, tmp_path):
    if request.param == "server":
        yield request.getfixturevalue("server").url
    else:
        write_files(tmp_path / "a" / "b", static_part())
        with hosting(tmp_path) as url:
            yield f"{url}a/b/"


def test_every_link_anchor_and_picture_leads_somewhere(home):
    faults, reached = faults_and_pages(home)
    assert faults == []
    chapters = {f"manual/docs/{file.stem}.html" for file in (ROOT / "docs").glob("*.md")}
    others = {"manual/docs/images/page.png", "manual/regmill/rules/library.html"}
    assert chapters | others <= reached


def test_the_crawl_finds_what_is_broken(tmp_path):
    links = '<a href="gone.html"></a><a href="#no"></a><a href="x.bin"></a><img src="/up.png">'
    write_files(tmp_path / "a", {"index.html": links.encode(), "x.bin": b""})
    with hosting(tmp_path) as url:
        assert len(faults_and_pages(f"{url}a/")[0]) == 4


def test_the_server_has_the_files_under_their_own_names_too(server):
    assert server.get("manual/docs/rules.md").text == server.get("manual/docs/rules.html").text
    assert server.get("manual/examples/gcd.scm").text == (EXAMPLES / "gcd.scm").read_text("utf-8")


def test_source_code_stays_text(server):
    assert "(op ptr&lt;?)" in server.get("manual/regmill/rules/library.html").text
