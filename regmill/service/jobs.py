"""What a worker does with a request. A job sees only the texts in its body."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import Any

import regmill
from regmill.api.budgets import run_within, verdict_within
from regmill.api.loading import load_rules_or_collector
from regmill.inspection.stepping import Replay
from regmill.inspection.timeline import timeline
from regmill.service.limits import Limits
from regmill.sim.budget import Budget
from regmill.syntax.printer import show
from regmill.syntax.program import operation_uses
from regmill.syntax.source import error
from regmill.transform.options import COLLECTORS
from regmill.views.boxes_svg import boxes_svg
from regmill.views.cells import summary_text
from regmill.views.memory_svg import WIDTH, memory_svg

Document = dict[str, Any]
_PLAIN_OPTIONS = ("stack", "layout", "grow", "stress", "optimize")


class Job:
    """The body has been checked against its schema. Each public method is an endpoint.

    It runs within its `budget`. A run or a diff that this cuts short says so in its result.
    """

    def __init__(self, body: Document, limits: Limits) -> None:
        self._body = {name.replace("-", "_"): value for name, value in body.items()}
        self._limits, self.budget = limits, budget_for(limits)
        self._files: dict[str, str] = body.get("files", {})
        self._input: str = body.get("input", "")
        self._max_steps = min(self._body.get("max_steps", limits.steps), limits.steps)

    def _rule_sources(self) -> list[regmill.Source]:
        texts = enumerate(self._body.get("rules", ()), 1)
        return [regmill.Source(f"rules-{number}.scm", text) for number, text in texts]

    @cached_property
    def _rules(self) -> regmill.RuleSet:
        return regmill.load_rules(*self._rule_sources(), files=self._files)

    @property
    def _source(self) -> regmill.Source:
        return regmill.Source(self._body.get("name", "source.scm"), self._body["source"])

    @property
    def _loading(self) -> dict[str, Any]:
        names = {"machine": self._body.get("machine"), "load": self._body.get("load", ())}
        start = {"start": self._body.get("start"), "input": self._input}
        return {"rules": self._rules, "files": self._files, **names, **start}

    @property
    def _whole_file(self) -> dict[str, Any] | None:
        """The keywords for running the source from top to bottom, unless one start is chosen."""
        if any(self._body.get(name) for name in ("set", "machine", "start")):
            return None
        settings = {name: each for name, each in self._running.items() if name != "inputs"}
        return settings | {"files": self._files, "load": self._body.get("load", ())}

    @cached_property
    def _program(self) -> regmill.Program:
        return regmill.load(self._source, **self._loading)

    def _options(self, rules: regmill.RuleSet | None = None) -> regmill.Options:
        body, most = self._body, self._limits.heap
        if body.get("heap", 0) > most:
            raise error(f"heap is {body['heap']}, and this server allows {most} at most")
        gc = body.get("gc", "copy")
        if gc not in COLLECTORS and gc in self._files:
            gc = regmill.load_collector(gc, files=self._files)
        return regmill.Options(
            rules=self._rules if rules is None else rules,
            gc=gc,
            heap=body.get("heap"),
            results=tuple(body.get("result", ())),
            max_heap=min(body.get("max_heap", most), most),
            **{name: body[name] for name in _PLAIN_OPTIONS if name in body},
        )

    @cached_property
    def _lowered(self) -> regmill.Lowered:
        return regmill.lower(self._program, self._options(), inputs=self._body.get("set"))

    @property
    def _running(self) -> dict[str, Any]:
        limits = {"max_steps": self._max_steps, "max_output": self._limits.output}
        given = {"inputs": self._body.get("set"), "input": self._input}
        return limits | given

    @property
    def _replay(self) -> Replay:
        most = self._options().most_pairs
        return Replay(self._lowered, self._input, self._max_steps, most, self._limits.output)

    def _cut(
        self, result: regmill.RunResult | regmill.DiffResult | regmill.AgainstResult
    ) -> Document:
        """Together, one side's registers are no longer than its output may be."""
        if isinstance(result, regmill.RunResult):
            document = run_within(self.budget, result).to_json()
        else:
            document = verdict_within(self.budget, result).to_json()
        sides = [
            document[name] for name in ("original", "lowered", "mine", "theirs") if name in document
        ]
        for side in sides or [document]:
            if sum(map(len, side["registers"].values())) > self._limits.output:
                most = max(8, self._limits.output // len(side["registers"]))
                for name, text in side["registers"].items():
                    side["registers"][name] = text[: most - 3] + "..." if text[most:] else text
        return document

    def lower(self) -> Document:
        lowered, annotate = self._lowered, self._body.get("annotate", False)
        return {
            "text": regmill.emit(lowered, self._body.get("emit", "controller"), annotate=annotate),
            "source_map": regmill.source_map(lowered, annotate=annotate),
            "warnings": [each.to_json() for each in (*self._program.warnings, *lowered.warnings)],
        }

    def run(self) -> Document:
        lowered, engine = self._body.get("lowered", False), self._body.get("engine", "auto")
        if whole := self._whole_file:
            whole |= {"lowered": lowered, "engine": engine}
            return self._cut(regmill.run_file(self._source, self._options(), **whole))
        program, most = self._program, self._options().most_pairs
        if lowered and not isinstance(program, regmill.Lowered):
            program = self._lowered
        return self._cut(regmill.run(program, max_heap=most, engine=engine, **self._running))

    def diff(self) -> Document:
        body = self._body
        search = {name: body[name] for name in ("trials", "seed") if name in body}
        if "against" not in body and (whole := self._whole_file):
            return self._cut(regmill.diff_file(self._source, self._options(), **whole, **search))
        settings = self._running | search
        if "against" not in body:
            return self._cut(regmill.diff(self._program, self._options(), **settings))
        source = regmill.Source("against.scm", body["against"])
        other = regmill.load(source, rules=self._rules, files=self._files)
        settings |= {"results": body.get("result", ()), "pairs": body.get("pair")}
        return self._cut(regmill.diff_against(self._program, other, **settings))

    def check(self) -> Document:
        return regmill.check(self._source, **self._loading).to_json()

    def check_rules(self) -> Document:
        sources, files = self._rule_sources() or self._only_source(), self._files
        rules = (
            load_rules_or_collector(sources[0], files=files)
            if len(sources) == 1
            else regmill.load_rules(*sources, files=files)
        )
        options, seconds = self._options(regmill.RuleSet()), self._limits.seconds * 0.8
        return regmill.check_rules(rules, options, seconds=seconds).to_json()

    def _only_source(self) -> list[regmill.Source]:
        return [self._source] if "source" in self._body else []

    def timeline(self) -> Document:
        result, samples = timeline(self._replay.lockstep())
        program = self._program
        return {
            "result": self._cut(result),
            "samples": list(map(asdict, samples)),
            "inputs": {name: show(term, 200) for name, term in program.inputs.items()},
            "reads": "read" in operation_uses(program.items),
        }

    def steps(self) -> Document:
        at, seek = self._body.get("at", {}), self._body.get("seek", {})
        step = at.get("step", 0)
        if "collection" in seek:
            return asdict(self._replay.to_collection(seek["collection"]))
        if "lines" in seek:
            files = {self._source.name: seek["lines"], **seek.get("files", {})}
            places = {(name, line) for name, lines in files.items() for line in lines}
            return asdict(self._replay.to_line(places, step, seek["backwards"]))
        if "lowered_lines" in seek:
            lines, tick = set(seek["lowered_lines"]), at.get("tick", 0)
            return asdict(self._replay.to_lowered_line(lines, tick, seek["backwards"]))
        return asdict(self._replay.around(step, at.get("tick"), self._body.get("by") == "lowered"))

    def picture(self) -> Document:
        first, width = self._body.get("at", {}).get("tick", 0), self._body.get("width", WIDTH)
        drawn = {
            tick: {
                "memory": memory_svg(picture, width),
                "boxes": boxes_svg(picture),
                "summary": f"{summary_text(picture)}, {picture.phase}",
            }
            for tick, picture in self._replay.memories_at({first, *self._body.get("ahead", ())})
        }
        others = [each | {"tick": tick} for tick, each in drawn.items() if tick != first]
        return drawn[first] | ({"ahead": others} if others else {})


def budget_for(limits: Limits) -> Budget:
    """That of a job which begins now."""
    message = f"stopped at this server's limit of {limits.seconds:g} seconds"
    return Budget(message, seconds=limits.seconds)
