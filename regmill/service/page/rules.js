// The user's rules: their editor, and what the check of them finds.

import { abandon, post, wasAbandoned } from "./api.js";
import { $, button, element } from "./dom.js";
import { Editor } from "./editor.js";
import { Messages } from "./messages.js";

export const RULES_FILE = "rules-1.scm";

/** How far a rule that is not proved in full has come. */
const standing = ({ proved_up_to: bound, obstacle }) =>
  bound ? `proved up to ${bound} turns or repeats, and tested beyond` : `tested, not proved (${obstacle})`;

export class Rules {
  #checked = null;

  /** `onCounterexample` gets the parts of a state that show a rule to be wrong. */
  constructor(onChange, onCounterexample) {
    this.onCounterexample = onCounterexample;
    const placeholder = "Your own rules go here, such as\n(rule clear (clear $r) => (assign $r (const 0)))";
    const editor = (this.editor = new Editor($("rules"), { label: "Your rules", placeholder, onChange }));
    this.messages = new Messages($("rules-messages"), {
      has: (file) => file === RULES_FILE,
      mark: (kind, places) => editor.mark(kind, places.map(([, line]) => line)),
      goTo: (file, line, column) => editor.goTo(line, column),
    });
  }

  async check({ rules, files, stack, layout }) {
    const body = { rules, files, stack, layout };
    if (this.#checked === JSON.stringify(body)) return;
    this.#checked = JSON.stringify(body);
    abandon("rules/check");
    this.#show(rules.length ? "checking…" : "", [], []);
    if (!rules.length) return;
    try {
      const report = await post("rules/check", body);
      const findings = report.findings.filter((each) => each.severity !== "note").map((each) => this.#withCounterexample(each));
      const tested = report.rules.filter((each) => each.verdict === "tested");
      const proved = tested.filter((each) => each.proved);
      const counts = tested.length ? `: ${proved.length} proved, ${tested.length - proved.length} only tested` : "";
      const others = tested.filter((each) => !each.proved);
      const note = ({ file, line }, message) => ({ severity: "note", file, line, message });
      const notes = [
        ...others.map((each) => note(each, `${each.name} is ${standing(each)}`)),
        ...tested.flatMap((each) => each.conditions.map((condition) => note(each, `${each.name} is applied only if ${condition}`))),
      ];
      const status = report.ok ? `no faults${report.complete ? "" : " so far"}${counts}` : "at fault";
      this.#show(status, [...findings, ...notes], proved.filter((each) => each.file === RULES_FILE));
    } catch (failure) {
      if (!wasAbandoned(failure)) this.#show("not checked", failure.diagnostics, []);
    }
  }

  #show(status, diagnostics, proved) {
    $("rules-status").textContent = status;
    this.messages.show("check", diagnostics);
    this.editor.mark("proved", proved.map((each) => each.line));
  }

  #withCounterexample(finding) {
    if (!finding.counterexample) return finding;
    const { controller, options, input, divergence } = finding.counterexample;
    const given = { name: "counterexample.scm", source: controller, input, step: divergence?.step, ...options };
    const use = button("Load this counterexample", () => this.onCounterexample(given), "action danger");
    return { ...finding, more: [element("pre", { className: "code" }, controller), use] };
  }
}
