// The user's rules: their editor, and what the check of them finds.

import { Refusal, abandon, post, wasAbandoned } from "./api.js";
import { $, button, element } from "./dom.js";
import { Editor } from "./editor.js";
import { Messages, RULES_FILE } from "./messages.js";
import { fold } from "./panes.js";
import { REFERENCE } from "./tabs.js";

const PLACEHOLDER =
  "Your own rules go here, such as\n(rule clear (clear $r) => (assign $r (const 0)))";

/** How far a rule that is not proved in full has come. */
const standing = ({ proved_up_to: bound, obstacle }) =>
  bound
    ? `proved up to ${bound} turns or repeats, and tested beyond`
    : `tested, not proved (${obstacle})`;

export class Rules {
  /** The last request for a check, as JSON. */
  #checked = null;

  constructor(workspace, tabs) {
    Object.assign(this, { workspace, tabs });
    this.editor = new Editor($("rules"), {
      label: "Your rules",
      onEdit: (rules) => {
        this.#forget();
        workspace.edit({ rules });
      },
      onReplace: (rules) => workspace.replaceSome({ rules }, { name: rules ? "paste" : "delete" }),
      onUndo: () => workspace.undo("rules"),
      onRedo: () => workspace.redo("rules"),
    });
    this.messages = new Messages($("rules-messages"), {
      mark: (severity, places) => {
        const own = places.filter(([file]) => file === RULES_FILE);
        this.editor.mark(severity, own.map(([, line]) => line));
      },
      wayTo: (diagnostic) => this.wayTo(diagnostic),
    });
  }

  /** Shows a state that has been replaced. */
  showState() {
    const { rules } = this.workspace.state;
    this.editor.open(rules, this.workspace.historyOf("rules"), PLACEHOLDER);
    fold($("rules-pane"), !rules.trim() && !this.editor.isFocused);
  }

  /** Shows a group of diagnostics that a run had for the rules. */
  report(group, diagnostics) {
    this.messages.show(group, diagnostics);
    if (diagnostics.length) fold($("rules-pane"), false);
  }

  /** The `title` of a place in the rules or on a tab, and a function to `go` there. Else null. */
  wayTo({ file, line, column }) {
    const { tabs, editor } = this;
    const way = (pane, title, move) => ({
      title: `${title}line ${line}`,
      go: () => {
        fold($(pane), false);
        move();
      },
    });
    if (file === RULES_FILE) return way("rules-pane", "rules, ", () => editor.goTo(line, column));
    if (!tabs.has(file)) return null;
    const titles = { [REFERENCE]: "reference, ", [this.workspace.state.name]: "" };
    return way("source-pane", titles[file] ?? `${file}, `, () => tabs.goTo(file, line, column));
  }

  /** Checks the rules of a request's body, unless they are those that were last checked. */
  async check({ rules, files, stack, layout }) {
    const body = { rules, files, stack, layout };
    if (this.#checked === JSON.stringify(body)) return;
    this.#forget();
    this.#checked = JSON.stringify(body);
    if (!rules.length) return;
    this.#show("checking…", [], []);
    try {
      this.#showReport(await post("rules/check", body));
    } catch (failure) {
      if (failure instanceof Refusal) this.#show("not checked", failure.diagnostics, []);
      else if (!wasAbandoned(failure)) throw failure;
    }
  }

  #forget() {
    this.#checked = null;
    abandon("rules/check");
    this.#show("", [], []);
  }

  #showReport(report) {
    const findings = report.findings.filter((each) => each.severity !== "note");
    const tested = report.rules.filter((each) => each.verdict === "tested");
    const proved = tested.filter((each) => each.proved);
    const others = tested.filter((each) => !each.proved);
    const note = ({ file, line, name }, words) => ({
      ...{ severity: "note", file, line },
      message: `${name} is ${words}`,
    });
    const diagnostics = [
      ...findings.map((each) => this.#withCounterexample(each)),
      ...others.map((rule) => note(rule, standing(rule))),
      ...tested.flatMap((rule) => rule.conditions.map((it) => note(rule, `applied only if ${it}`))),
    ];
    const counts = tested.length ? `: ${proved.length} proved, ${others.length} only tested` : "";
    const status = report.ok ? `no faults${report.complete ? "" : " so far"}${counts}` : "at fault";
    this.#show(status, diagnostics, proved.filter((each) => each.file === RULES_FILE));
  }

  #show(status, diagnostics, proved) {
    $("rules-status").textContent = status;
    this.messages.show("check", diagnostics);
    this.editor.mark("proved", proved.map((each) => each.line));
  }

  #withCounterexample(finding) {
    if (!finding.counterexample) return finding;
    const { controller, options, input, divergence } = finding.counterexample;
    const load = () => {
      const { rules, files, collectors } = this.workspace.state;
      const program = { name: "counterexample.scm", source: controller, input };
      const given = { rules, files, collectors, ...program, ...options, step: divergence?.step };
      this.workspace.replace(given, { name: "counterexample" });
    };
    const text = element("pre", { className: "code" }, controller);
    return { ...finding, more: [text, button("Load this counterexample", load, "action danger")] };
  }
}
