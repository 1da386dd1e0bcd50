// Diagnostics: listed under the text that they are about, and marked at their lines.
//
// A diagnostic is as the service gives it. It may also have `more`: nodes to show after its words.

import { $, button, element } from "./dom.js";
import { markFresh } from "./freshness.js";
import { choiceIn } from "./state.js";
import { forThePage } from "./wording.js";

/** What the service calls the user's rules. */
export const RULES_FILE = "rules-1.scm";

const MOST_MESSAGES = 20;
const MARKED = ["error", "warning"];
/** For each kind of refusal that offers choices, the field of the state that a choice fills. */
const CHOSEN = { "several-procedures": "procedure", unpaired: "pairs", "no-result": "compared" };

/** One list of diagnostics, in groups that are replaced one at a time. */
export class Messages {
  #groups = new Map();

  /** `mark` gets a severity and its places. `wayTo` gets a diagnostic, and gives the `title` of its
   * place with a function to `go` there, or null if the page does not have that text. */
  constructor(home, { mark, wayTo }) {
    Object.assign(this, { home, mark, wayTo });
  }

  show(group, diagnostics) {
    this.#groups.set(group, diagnostics);
    const byWords = new Map();
    for (const each of [...this.#groups.values()].flat()) {
      const words = `${each.file} ${each.line} ${each.message}`;
      if (!byWords.has(words)) byWords.set(words, each);
    }
    const all = [...byWords.values()];
    for (const severity of MARKED) {
      const own = all.filter((each) => each.severity === severity);
      this.mark(severity, own.map((each) => [each.file, each.line]));
    }
    this.home.replaceChildren(...all.slice(0, MOST_MESSAGES).map((each) => this.#message(each)));
  }

  #message(diagnostic) {
    const { severity, related = [], more = [] } = diagnostic;
    const block = (className, ...nodes) => element("div", { className }, ...nodes);
    const notes = related.map((note) => block("related", ...this.#words(note)));
    return block(`message ${severity}`, ...this.#words(diagnostic), ...notes, ...more);
  }

  /** The place of a diagnostic, as a button if the page can go there, and then its text. */
  #words(diagnostic) {
    const { message, hint, file, line } = diagnostic;
    const words = forThePage(hint ? `${message}\n${hint}` : message);
    if (!file || !line) return [words];
    const way = this.wayTo(diagnostic);
    return [way ? button(way.title, way.go, "place") : `${file}:${line}: `, words];
  }
}

/** The diagnostics of a run. Each goes under the rules or under the program, as its place says. */
export class Reports {
  #groups = new Set();

  constructor(tabs, rules) {
    Object.assign(this, { tabs, rules });
    this.messages = new Messages($("source-messages"), {
      mark: (severity, places) => tabs.mark(severity, places),
      wayTo: (diagnostic) => rules.wayTo(diagnostic),
    });
    // The groups stand in the order of their first showing, and a comparison is what was asked for.
    this.show("against", []);
  }

  show(group, diagnostics) {
    this.#groups.add(group);
    this.rules.report(group, diagnostics.filter((each) => each.file === RULES_FILE));
    this.messages.show(group, diagnostics.filter((each) => each.file !== RULES_FILE));
  }

  /** Shows the first group of a new run, in place of all the groups of the last. */
  showOnly(group, diagnostics) {
    for (const each of this.#groups) this.show(each, []);
    this.show(group, diagnostics);
    markFresh("source-messages");
  }

  /** Takes the last run's marks off the texts, whose lines may have moved. */
  unmark() {
    for (const severity of MARKED) this.tabs.mark(severity, []);
    for (const group of this.#groups) this.rules.report(group, []);
  }
}

/** A button for a diagnostic's `more`, which replaces some fields of the state. */
export function replacing(workspace, title, changes, name) {
  return button(title, () => workspace.replaceSome(changes, { name }), "action");
}

/** A button that gives the machine the generated inputs of a result. There is none without any. */
export function inputButtons(workspace, result) {
  const { inputs = {}, input } = result;
  if (!Object.keys(inputs).length && !input) return [];
  const set = { ...workspace.state.set, ...inputs };
  const changes = { set, example: false, ...(input && { input }), ...choiceIn(result) };
  return [element("div", {}, replacing(workspace, "Load these inputs", changes, "inputs"))];
}

/** The generated inputs of a result in words, such as " for n = 2", or else nothing. */
export function inputWords({ inputs = {}, input }) {
  const given = Object.entries(inputs).map(([name, text]) => `${name} = ${text}`);
  if (input) given.push(`the input ${input.trim()}`);
  return given.length ? ` for ${given.join(", ")}` : "";
}

/** The diagnostic of a refusal, with a button for each of its choices in place of its hint. */
export function withChoices(diagnostic, workspace) {
  if (!diagnostic.choices?.length) return diagnostic;
  const field = CHOSEN[diagnostic.kind];
  const choices = diagnostic.choices.map((choice) => {
    const changes = field ? { [field]: choice } : { machine: choice, start: 0 };
    return replacing(workspace, choice, changes, "choice");
  });
  return { ...diagnostic, hint: null, more: [element("div", {}, ...choices)] };
}
