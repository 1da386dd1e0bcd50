// Compare with: holds the machine's results to those of a Scheme procedure, or of another machine.

import { Refusal, abandon, post, wasAbandoned } from "./api.js";
import { $, counted, debounced, element } from "./dom.js";
import { inputButtons, inputWords, replacing, withChoices } from "./messages.js";
import { bodyOf, choiceIn } from "./state.js";
import { REFERENCE } from "./tabs.js";

const PAUSE_MILLISECONDS = 400;
/** The fields of the state that have a box over the editor. */
const BOXES = ["procedure", "pairs", "compared"];

const wordsOf = (text) => text.split(/[\s,]+/).filter(Boolean);

export class Reference {
  /** The survey of the run on the page, or null while there is none. */
  #run = null;
  #compareAfterPause = debounced(() => this.#compare(), PAUSE_MILLISECONDS);

  constructor(workspace, tabs, reports) {
    Object.assign(this, { workspace, state: workspace.state, reports });
    $("compare").onclick = () => {
      workspace.amend({ against: this.state.against || " " });
      this.showState();
      tabs.goTo(REFERENCE, 1);
    };
    $("comparison").addEventListener("submit", (event) => event.preventDefault());
    $("comparison").addEventListener("input", ({ target }) => {
      workspace.amend({ [target.name]: target.value });
      this.compareSoon();
    });
  }

  /** Makes the boxes say what the state does. */
  showState() {
    const form = $("comparison");
    form.hidden = !this.state.against && !this.state.procedure;
    for (const name of BOXES) form.elements[name].value = this.state[name];
  }

  /** Is told that the program has changed. */
  forget() {
    this.#run = null;
    abandon("against");
    showOutcome(null);
  }

  compareWith(run) {
    this.#run = run;
    this.#compare();
  }

  /** Is told that the reference has changed. */
  compareSoon() {
    abandon("against");
    this.reports.show("against", []);
    showOutcome(null);
    this.#compareAfterPause();
  }

  async #compare() {
    const { state, workspace, reports } = this;
    if (!this.#run || !(state.against.trim() || state.procedure.trim())) return;
    showOutcome("working", "Comparing…");
    try {
      const body = this.#body();
      const result = await post("diff", body, "against");
      showOutcome(result.verdict, summaryOf(result));
      reports.show("against", this.#findings(result, body));
    } catch (failure) {
      if (wasAbandoned(failure)) return;
      if (!(failure instanceof Refusal)) throw failure;
      showOutcome("refused", "Not compared with the reference");
      reports.show("against", failure.diagnostics.map((each) => withChoices(each, workspace)));
    }
  }

  /** The request. A comparison lowers nothing, so it has none of the lowering's options. */
  #body() {
    const { state } = this;
    const { name, source, files, rules, set, input, max_steps } = bodyOf(state);
    const { whole, one } = this.#run;
    const hasSeveral = new Set(whole?.runs?.map((each) => each.machine)).size > 1;
    const procedure = state.procedure.trim();
    return {
      ...{ name, source, files, rules, set, input, max_steps },
      ...choiceIn(hasSeveral ? one : state),
      ...(state.against.trim() && { against: state.against }),
      ...(procedure && { procedure }),
      pair: pairsIn(state.pairs),
      result: wordsOf(state.compared),
    };
  }

  #findings(result, body) {
    const { mismatch, reason, trail = [], warnings = [] } = result;
    const findings = [...(reason ? [reason] : []), ...warnings];
    if (mismatch) {
      const lines = [
        `${mismatch.what} differs${inputWords(result)}`,
        `yours: ${mismatch.mine}`,
        `${result.procedure ?? "reference"}: ${mismatch.theirs}`,
      ];
      const { file, line, column } = result.mine.error ?? {};
      const related = trail.length ? trail : result.mine.error?.related;
      const more = inputButtons(this.workspace, result);
      const message = lines.join("\n");
      return [{ severity: "error", file, line, column, message, related, more }, ...findings];
    }
    if (Object.keys(body.set).length) {
      const message = `They were compared only${inputWords({ inputs: body.set })}.`;
      const others = replacing(this.workspace, "Generate inputs", { set: {} }, "inputs");
      findings.push({ severity: "note", message, more: [element("div", {}, others)] });
    }
    return findings;
  }
}

/** The pairs of a text such as "n=x b=y", by their registers. */
function pairsIn(text) {
  const pairs = wordsOf(text).map((word) => {
    const [, register, other] = /^([^=]+)=(.+)$/.exec(word) ?? [];
    if (register) return [register, other];
    const message = `${word} is no pair: write your register, then = and its name in the reference`;
    throw new Refusal([{ severity: "error", message }]);
  });
  return Object.fromEntries(pairs);
}

function summaryOf({ verdict, procedure, trials }) {
  const other = procedure ?? "the reference";
  if (verdict === "equivalent") return `Agrees with ${other} in ${counted(trials, "run")}`;
  return verdict === "diverged" ? `Differs from ${other}` : `Inconclusive against ${other}`;
}

/** The badge beside the verdict. Without a `kind` there is none. */
function showOutcome(kind, words = "") {
  $("against").hidden = !kind;
  $("against").className = `verdict ${kind}`;
  $("against").textContent = words;
}
