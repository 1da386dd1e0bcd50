"""Measures the site that needs no server: its download, its start, and its speed against CPython.

python benchmarks/in_browser.py site/
"""

from __future__ import annotations

import gzip
import json
import shutil
import sys
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import regmill.service.warm  # noqa: F401 (CPython starts as a server's worker does)
from regmill.service.examples import examples
from regmill.service.limits import Limits
from regmill.service.replies import reply_to
from tests.static_host import hosting

REPEATS = 5
BODIES = {example["title"]: example["body"] | {"trials": 1} for example in examples()}
JOBS = {
    "the first example": BODIES["Sum of odd numbers"],
    "Fibonacci, n = 20": BODIES["Fibonacci"] | {"set": {"n": "20"}, "heap": 200},
    "the evaluator": BODIES["The evaluator"],
}
TIMED_DIFF = """async (body) => {
  const { send } = await import("./page/send.js");
  const start = performance.now();
  await send("diff", body, new AbortController().signal);
  return (performance.now() - start) / 1000;
}"""


def print_sizes(folder: Path) -> None:
    contents = [file.read_bytes() for file in [*folder.glob("page/*"), *folder.glob("python/*")]]
    plain, packed = sum(map(len, contents)), sum(len(gzip.compress(each)) for each in contents)
    print(f"download: {plain / 1e6:.1f} MB, or {packed / 1e6:.1f} MB if the host compresses")


def seconds_to_start(page: Page, url: str) -> tuple[float, float]:
    """The time until the example's text is shown, and until its verdict is."""
    start = time.perf_counter()
    page.goto(url, wait_until="commit")
    page.wait_for_function("() => document.querySelector('#source textarea')?.value")
    text = time.perf_counter() - start
    page.wait_for_selector("#verdict.equivalent")
    return text, time.perf_counter() - start


def seconds_on_cpython(body: dict[str, object]) -> float:
    start = time.perf_counter()
    reply_to("/v1/diff", body, Limits())
    return time.perf_counter() - start


def main(folder: Path) -> None:
    print_sizes(folder)
    with hosting(folder) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        starts = []
        for _ in range(REPEATS):
            for context in browser.contexts:
                context.close()
            page = browser.new_page()
            starts.append(seconds_to_start(page, url))
        text, verdict = map(median, zip(*starts, strict=True))
        print(f"example after {text:.1f} s, verdict after {verdict:.1f} s")
        for name, body in JOBS.items():
            here = median(page.evaluate(TIMED_DIFF, json.dumps(body)) for _ in range(REPEATS))
            there = median(seconds_on_cpython(body) for _ in range(REPEATS))
            print(f"{name}: {here:.2f} s in the browser, {there:.2f} s on CPython")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
