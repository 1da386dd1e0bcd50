"""What a worker does with a request. A job sees only the texts in its body."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import regmill
from regmill.api.budgets import run_within, verdict_within
from regmill.api.checking import check_request
from regmill.api.diffing import diff_request
from regmill.api.loading import options_from, rules_in, rules_or_collector_in
from regmill.api.request import Request
from regmill.api.running import run_request
from regmill.inspection.dialogue import Listener
from regmill.inspection.snapshot import Snapshot
from regmill.inspection.stepping import Replay
from regmill.inspection.timeline import timeline
from regmill.service.limits import Limits
from regmill.service.roles import facts_of
from regmill.sim.budget import Budget
from regmill.sim.limits import Limits as RunLimits
from regmill.syntax.encoding import from_text
from regmill.syntax.files import Given
from regmill.syntax.printer import show
from regmill.syntax.program import operation_uses
from regmill.syntax.source import error
from regmill.verify.verdict.reports import RunReporter
from regmill.views.boxes_svg import boxes_svg
from regmill.views.cells import summary_text
from regmill.views.collection_svg import collection_svg
from regmill.views.memory_svg import WIDTH, memory_svg

#: A JSON object.
Document = dict[str, Any]


class Job:
    """The work for one request to the service. Each public method is an endpoint.

    The body must have been checked against its schema.
    """

    def __init__(self, body: Document, limits: Limits) -> None:
        self._body = {name.replace("-", "_"): value for name, value in body.items()}
        self._limits, self._files = limits, Given(body.get("files", {}))
        #: The worker runs the job within this. A run or a diff that it cuts short says so.
        self.budget = budget_for(limits)

    @property
    def _source(self) -> regmill.Source:
        return regmill.Source(self._body.get("name", "source.scm"), self._body["source"])

    @property
    def _rule_sources(self) -> list[regmill.Source]:
        texts = enumerate(self._body.get("rules", ()), 1)
        return [regmill.Source(f"rules-{number}.scm", text) for number, text in texts]

    def _options(self, rules: regmill.RuleSet) -> regmill.Options:
        """The body's options, within the server's limit on the heap."""
        body, most = self._body, self._limits.heap
        if body.get("heap", 0) > most:
            raise error(f"heap is {body['heap']}, and {self._limits.keeper} allows {most} at most")
        max_heap = min(body.get("max_heap", most), most)
        return options_from(body | {"max_heap": max_heap}, rules, self._files)

    @cached_property
    def _request(self) -> Request:
        body, allowed = self._body, self._limits
        max_steps = min(body.get("max_steps", allowed.steps), allowed.steps)
        return Request(
            self._source,
            self._options(rules_in(self._rule_sources, self._files)),
            inputs=body.get("set"),
            input=body.get("input", ""),
            limits=RunLimits(max_steps, allowed.output, body.get("trials"), body.get("seed", 0)),
            files=self._files,
            load=body.get("load", ()),
            machine=body.get("machine"),
            start=body.get("start"),
            lowered=body.get("lowered", False),
            engine=body.get("engine", "auto"),
            against=regmill.Source("against.scm", body["against"]) if "against" in body else None,
            procedure=body.get("procedure"),
            pairs=body.get("pair"),
        )

    @property
    def _replay(self) -> Replay:
        request = self._request
        max_steps, max_heap = request.limits.max_steps, request.options.most_pairs
        return Replay(request.lower(), request.ports, max_steps, max_heap)

    def _document(
        self, result: regmill.RunResult | regmill.DiffResult | regmill.AgainstResult
    ) -> Document:
        """A result as JSON, with each side's registers cut to the server's limit on output."""
        if isinstance(result, regmill.RunResult):
            document = run_within(self.budget, result).to_json()
        else:
            document = verdict_within(self.budget, result).to_json()
        names = "original", "lowered", "mine", "theirs"
        for side in [document[name] for name in names if name in document] or [document]:
            if sum(map(len, side["registers"].values())) > self._limits.output:
                most = max(8, self._limits.output // len(side["registers"]))
                for name, text in side["registers"].items():
                    side["registers"][name] = text[: most - 3] + "..." if text[most:] else text
        return document

    def lower(self) -> Document:
        lowered, annotate = self._request.lower(), self._body.get("annotate", False)
        return {
            "text": regmill.emit(lowered, self._body.get("emit", "controller"), annotate=annotate),
            "source_map": regmill.source_map(lowered, annotate=annotate),
            "warnings": [each.to_json() for each in self._request.warnings],
        }

    def run(self) -> Document:
        return self._document(run_request(self._request))

    def diff(self) -> Document:
        return self._document(diff_request(self._request))

    def check(self) -> Document:
        # The server's own limit on the heap is no option of the user's, to be warned of.
        max_heap = self._body.get("max_heap", regmill.Options.max_heap)
        options = replace(self._request.options, max_heap=max_heap)
        return check_request(replace(self._request, options=options)).to_json()

    def check_rules(self) -> Document:
        """Checks the body's rules, or its source if it has none."""
        sources = self._rule_sources or ([self._source] if "source" in self._body else [])
        rules = (
            rules_or_collector_in(sources[0], self._files)
            if len(sources) == 1
            else rules_in(sources, self._files)
        )
        options, seconds = self._options(regmill.RuleSet()), self._limits.seconds * 0.8
        return regmill.check_rules(rules, options, seconds=seconds).to_json()

    def files(self) -> Document:
        """Tells what the source and each of the files are for, and which others they load."""
        rules = rules_in(self._rule_sources, self._files)

        def facts(name: str, text: str) -> Document:
            return asdict(facts_of(from_text(name, text), self._files, rules))

        return {
            "source": facts(self._source.name, self._source.text),
            "files": {name: facts(name, text) for name, text in self._files.texts.items()},
        }

    def timeline(self) -> Document:
        """Diffs one start, and samples how full the heap is on the way."""
        both = self._replay.lockstep()
        reporter, listener = RunReporter(both, self._request.ports), Listener(both.original)
        result, samples = timeline(both)
        program, place = self._request.as_loaded, result.divergence and result.divergence.span
        return {
            "result": self._document(reporter.with_trail(result)),
            "notes": [each.to_json() for each in reporter.leftover_notes(result)],
            "diverged_in": place.source.name if place else None,
            "samples": list(map(asdict, samples)),
            "inputs": {name: show(term, 200) for name, term in program.inputs.items()},
            "reads": "read" in operation_uses(program.items),
            "dialogue": asdict(listener.dialogue(self._body.get("input", ""), program.data_read)),
        }

    def steps(self) -> Document:
        """The frames of both traces around the place that `at` or `seek` gives."""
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
        """Draws memory at one tick, and at those that the page expects to want next."""
        first, width = self._body.get("at", {}).get("tick", 0), self._body.get("width", WIDTH)
        drawn = {
            tick: _drawn(picture, width)
            for tick, picture in self._replay.memories_at({first, *self._body.get("ahead", ())})
        }
        others = [each | {"tick": tick} for tick, each in drawn.items() if tick != first]
        return drawn[first] | ({"ahead": others} if others else {})


def _drawn(picture: Snapshot, width: int) -> Document:
    """Both pictures of memory. In a collection, the vectors are only where it is at work."""
    is_collecting = any(space.focus for space in picture.spaces)
    return {
        "memory": (collection_svg if is_collecting else memory_svg)(picture, width),
        "boxes": boxes_svg(picture),
        "summary": f"{summary_text(picture)}, {picture.phase}",
        "collecting": is_collecting,
    }


def budget_for(limits: Limits) -> Budget:
    """The budget of a job that begins now."""
    message = f"stopped at {limits.keeper}'s limit of {limits.seconds:g} seconds"
    return Budget(message, seconds=limits.seconds)
