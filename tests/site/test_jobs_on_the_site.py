"""The jobs that the site's Python does, sent as the page sends them."""

import json

import pytest
from playwright.sync_api import expect

from regmill.service.endpoints import ENDPOINTS
from regmill.service.examples import examples
from regmill.service.limits import Limits
from regmill.service.replies import Reply, checked_body, reply_to
from tests.support import ENDLESS_MACRO

ONE = {"source": "(assign a (const 1))"}
SEND = """async ([path, body]) => {
  const { send } = await import("./page/send.js");
  return JSON.stringify(await send(path, body, new AbortController().signal).catch(({ message }) => ({ message })));
}"""


def sent(page, path, body):
    """The reply's document, or the message of a failure."""
    answer = json.loads(page.evaluate(SEND, [path, json.dumps(body)]))
    return answer.get("document") or answer["message"]


def on_cpython(path, body):
    checked = checked_body(f"/v1/{path}", json.dumps(body).encode())
    if not isinstance(checked, Reply):
        checked = reply_to(f"/v1/{path}", checked, Limits(seconds=1e9))
    return json.loads(checked.body)


@pytest.fixture
def new_workers(page):
    """The workers that start during a test, once the one for ordinary jobs is ready."""
    sent(page, "run", ONE)
    workers = []

    def note(worker):
        workers.append(worker)

    page.on("worker", note)
    yield workers
    page.remove_listener("worker", note)


def assert_the_next_job_works(page):
    assert sent(page, "run", ONE)["registers"] == {"a": "1"}


@pytest.mark.parametrize("example", examples(), ids=lambda example: example["title"])
def test_the_replies_are_those_of_cpython(page, example):
    body = example["body"] | {"trials": 3, "at": {"step": 5, "tick": 40}, "engine": "python"}
    for path in [path.removeprefix("/v1/") for path in ENDPOINTS if path != "/v1/rules/check"]:
        assert sent(page, path, body) == on_cpython(path, body), path


JSON_RULE = {
    "version": 1,
    "rules": [{"name": "clear", "pattern": ["(clear $r)"], "template": ["(assign $r (const 0))"]}],
}
DEAD = "(rule idle (assign $r (const $c)) (assign $r (const $d)) => (assign $r (const $d)))"


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("run", {"source": "(clear a)", "rules": [json.dumps(JSON_RULE)]}, '"a": "0"'),
        ("run", ONE | {"rules": ['{"version": 1, "rules": [{"nam": 1}]}']}, "did you mean name?"),
        ("run", ONE | {"stack": "heap"}, "$.stack"),
        ("run", {"source": "(assign a (op list) (const 1/3) (const #\\λ) (const 1e21))"}, "1/3"),
        ("run", {"source": "(assign a (op expt) (const 7) (const 9000))"}, "halted"),
        (
            "lower",
            {
                "source": "(assign a (const 1)) (assign a (const 2))",
                "rules": [DEAD],
                "optimize": True,
            },
            "(const 2)",
        ),
        ("lower", ONE | {"emit": "scheme"}, "define"),
        ("picture", {"source": "(assign a (op list) (const 漢字))", "at": {"tick": 50}}, "<svg"),
    ],
)
def test_what_rests_on_a_library_is_as_on_cpython(page, path, body, words):
    document = sent(page, path, body)
    assert document == on_cpython(path, body)
    assert words in json.dumps(document)


def test_the_clock_runs(page):
    source = "(define (wait t) (if (> (runtime) t) 'later (wait t))) (define (f) (wait (runtime))) (assign a (op f))"
    assert sent(page, "run", {"source": source, "max_steps": 10_000})["registers"] == {"a": "later"}


def test_native_code_is_refused_by_name(page):
    document = sent(page, "run", ONE | {"engine": "native", "lowered": True})
    assert "native" in document["diagnostics"][0]["message"]


@pytest.mark.parametrize(
    "datum", ["(" * 5000 + ")" * 5000, "#(" * 5000 + ")" * 5000, "(" + "1 " * 10000 + ")"], ids=len
)
def test_deep_data_work(page, datum):
    body = {"source": "(assign y (reg x))", "set": {"x": datum}, "trials": 1}
    assert sent(page, "diff", body)["verdict"] == "equivalent"


def test_abandoned_jobs_neither_hold_up_the_next_nor_cost_a_worker(page, new_workers):
    """The first runaway is interrupted, and those that were waiting behind it never begin."""
    script = """async (runaway) => {
      const { post } = await import("./page/api.js");
      const { postMessage } = Worker.prototype;
      const begun = [], first = Promise.withResolvers();
      Worker.prototype.postMessage = function (job) {
        if (job.body.includes("abandoned.scm")) first.resolve(begun.push(job.path));
        postMessage.call(this, job);
      };
      const ask = (path, source) => post(path, { name: "abandoned.scm", source }, "test").catch(() => {});
      ask("diff", runaway);
      await first.promise;
      for (let keys = 0; keys < 20; keys++) ask("check", runaway);
      const { registers } = await ask("run", "(assign a (const 1))");
      Worker.prototype.postMessage = postMessage;
      return [begun, registers];
    }"""
    assert page.evaluate(script, ENDLESS_MACRO) == [["/v1/diff", "/v1/run"], {"a": "1"}]
    assert new_workers == []


def test_a_check_of_rules_holds_up_nothing(page):
    script = """async ([rules, one]) => {
      const { post, abandon } = await import("./page/api.js");
      const first = await Promise.race([post("rules/check", { rules }, "slow"), post("run", one, "test")]);
      abandon("slow");
      return first.registers;
    }"""
    rules = ['(include "gc-generational")']
    assert page.evaluate(script, [rules, ONE]) == {"a": "1"}


def test_a_job_that_uses_up_the_memory(page, new_workers):
    hoard = "(define (f) (let more ((all '())) (more (cons (make-string 9000000 #\\a) all)))) (assign a (op f))"
    error = sent(page, "run", {"source": hoard})["error"]
    assert error["kind"] == "out-of-memory", error
    assert_the_next_job_works(page)
    assert len(new_workers) == 1


def with_a_clock_that(page, statement):
    """Makes the next job of the usual lane do something in JavaScript, when Python reads the clock."""
    for worker in page.workers:
        worker.evaluate(f"""() => {{
          if (self.name !== "jobs") return;
          const now = performance.now.bind(performance);
          let reads = 0;
          performance.now = () => {{ if (reads++) {{ {statement} }} return now(); }};
        }}""")


def test_a_crash(page, new_workers):
    with_a_clock_that(page, "(function deeper() { deeper(); })();")
    assert "Python crashed" in sent(page, "run", ONE)
    assert_the_next_job_works(page)
    assert len(new_workers) == 1


def test_a_runaway_that_does_not_stop_by_itself(visiting, home):
    with visiting() as page:
        page.goto(home)
        assert_the_next_job_works(page)
        expect(page.locator("#pictures svg").first).to_be_visible()
        (stuck,) = page.workers
        with_a_clock_that(page, "for (;;);")
        reason = sent(page, "diff", ONE)["reason"]
        assert reason["message"] == "stopped at this page's limit of 10 seconds"
        assert_the_next_job_works(page)
        assert set(page.workers) - {stuck}
