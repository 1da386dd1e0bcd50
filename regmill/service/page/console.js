// The console: what the machine prints, with what it reads in between, and a prompt.
//
// The machine is not kept waiting at the prompt. Each time, it is run from the start on all the
// input so far. So an input that stops it, by an error or a limit, would stop it every time. When
// more is typed, that input is set aside: the console still shows it, with its error, but the
// machine runs without it. That keeps all that earlier inputs did, and nothing that this one did.

import { isUnfinished } from "./brackets.js";
import { $, element } from "./dom.js";
import { markFresh } from "./freshness.js";
import { causeOf, isPartial } from "./verdict.js";
import { forThePage } from "./wording.js";

const MOST_SHOWN = 20_000;
const TYPE_ON = "You can type on. Only what this one input did will be lost.";
const LEFT_OUT = "The run goes on as if this input had not been typed.";

const line = (className, text) => element("span", { className: `said ${className}` }, text);
const echo = (text, className = "echo") => line(className, String(text).trim());
const tailOf = (text) => (text.length > MOST_SHOWN ? `…${text.slice(-MOST_SHOWN)}` : text);

export class Console {
  /** The run that is shown, or null, and the characters that it printed. */
  #run = null;
  #characters = [];
  /** The place in it that is shown: the characters `printed`, and whether it `isEnd`. */
  #place = null;
  /** Whether a line has been typed that no run has answered yet. */
  #isWaiting = false;
  /** The lines of an expression that is still open. */
  #unfinished = "";
  /** The lines that the arrow keys recall, and the index of the one in the prompt. */
  #lines = [];
  #recalled = 0;
  #draft = "";

  constructor(workspace) {
    Object.assign(this, { workspace, state: workspace.state });
    $("prompt").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#enter($("typed").value);
    });
    $("typed").addEventListener("keydown", (event) => this.#recall(event));
    $("forget").onclick = () => workspace.replaceSome({ input: "" }, { name: "Clear" });
  }

  /** Is told that the state has been replaced. */
  showState() {
    this.#isWaiting = false;
    this.#unfinished = "";
    this.#showUnfinished();
    const lines = this.state.input.split("\n").filter((each) => each.trim());
    this.#lines = [...new Set([...this.#lines, ...lines])];
    this.#recalled = this.#lines.length;
  }

  /** Is told that the run that is shown is out of date. */
  forget() {
    this.#run = null;
  }

  /** If a run stopped before it got to what was last typed, begins one that will, and says so. */
  goesOnAfter(run) {
    const changes = this.#isWaiting && run.timeline.dialogue.unread.trim() && this.#setAside(run);
    if (changes) this.#runToTheEnd(changes);
    return Boolean(changes);
  }

  showNoRun() {
    $("prompt").hidden = true;
    $("forget").hidden = !this.state.input;
  }

  /** Shows a run from its start, or `atEnd`. */
  showRun(run, atEnd) {
    const { whole, timeline } = run;
    const { output } = timeline.result.lowered;
    this.#run = run;
    this.#characters = Array.from(output);
    this.#place = null;
    this.#isWaiting = false;
    $("prompt").hidden = !timeline.reads && !this.state.input;
    $("forget").hidden = !this.state.input;
    const isFile = whole?.start || whole?.machine;
    const transcript = isFile && whole.transcript !== output ? whole.transcript : "";
    $("transcript-field").hidden = !transcript;
    $("transcript-extent").hidden = whole?.verdict === "equivalent";
    $("transcript").textContent = tailOf(transcript ?? "");
    this.#draw(0, atEnd);
    markFresh("io");
  }

  showFrame({ step, between, last, lowered }) {
    const isEnd = last || (!between && step >= this.#run.timeline.result.original.steps);
    this.#draw(lowered.output, isEnd);
  }

  #enter(text) {
    $("typed").value = this.#draft = "";
    if (!text.trim()) return;
    this.#lines = [...this.#lines.filter((each) => each !== text), text];
    this.#recalled = this.#lines.length;
    const whole = `${this.#unfinished}${text}\n`;
    this.#unfinished = isUnfinished(whole) ? whole : "";
    this.#showUnfinished();
    if (this.#unfinished) return;
    const { input, setAside } = (this.#run && this.#setAside(this.#run)) ?? this.state;
    this.#isWaiting = true;
    this.#runToTheEnd({ input: input.replace(/[^\n]$/, "$&\n") + whole, setAside });
    $("output").append(echo(whole));
    $("io").scrollTop = $("io").scrollHeight;
  }

  #runToTheEnd(changes) {
    this.workspace.edit({ ...changes, step: Number.MAX_SAFE_INTEGER });
  }

  #showUnfinished() {
    $("unfinished").textContent = this.#unfinished;
    $("typed").placeholder = this.#unfinished
      ? "A bracket is still open: go on"
      : "Type an expression, then Enter";
  }

  #recall(event) {
    const change = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!change) return;
    event.preventDefault();
    if (this.#recalled === this.#lines.length) this.#draft = $("typed").value;
    this.#recalled = Math.max(0, Math.min(this.#recalled + change, this.#lines.length));
    $("typed").value = this.#lines[this.#recalled] ?? this.#draft;
  }

  /** The `input` and `setAside` of a state without the input that stopped a run, if one did. */
  #setAside(run) {
    if (!wasStoppedByInput(run)) return null;
    const { dialogue, result } = run.timeline;
    const { text, printed } = dialogue.turns.at(-1);
    const earlier = dialogue.before + dialogue.turns.slice(0, -1).map((each) => each.text).join("");
    const output = tailOf(Array.from(result.lowered.output).slice(printed).join(""));
    const failed = { at: earlier.length, text, output, message: endingOf(result) };
    return {
      input: `${earlier}\n${dialogue.unread.trimStart()}`,
      setAside: [...this.state.setAside.filter((each) => each.at <= failed.at), failed],
    };
  }

  /** Draws the dialogue up to a number of characters of output, and then the input yet to come. */
  #draw(printed, isEnd) {
    if (isEnd) printed = this.#characters.length;
    if (this.#place?.printed === printed && this.#place.isEnd === isEnd) return;
    this.#place = { printed, isEnd };
    const { dialogue, result } = this.#run.timeline;
    const read = dialogue.turns.filter((turn) => turn.printed <= printed);
    const failures = [...this.state.setAside];
    const nodes = [];
    let shown = Math.max(0, printed - MOST_SHOWN);
    let at = dialogue.before.length;
    const printTo = (end) => {
      nodes.push(this.#characters.slice(shown, end).join(""));
      shown = Math.max(shown, end);
    };
    const addFailures = () => {
      while (failures[0]?.at <= at) nodes.push(...failureNodes(failures.shift()));
    };
    if (shown) nodes.push("…");
    for (const turn of read) {
      printTo(turn.printed);
      addFailures();
      nodes.push(echo(turn.text));
      at += turn.text.length;
    }
    printTo(printed);
    if (isEnd) {
      addFailures();
      nodes.push(...this.#endingNodes(result, dialogue));
    }
    const coming = [...dialogue.turns.slice(read.length).map((each) => each.text), dialogue.unread];
    nodes.push(...coming.filter((text) => text.trim()).map((text) => echo(text, "echo unread")));
    $("output").replaceChildren(...nodes);
    $("io").scrollTop = $("io").scrollHeight;
  }

  #endingNodes(result, dialogue) {
    const ending = endingOf(result);
    if (ending) {
      const remarks = wasStoppedByInput(this.#run) ? [line("remark", TYPE_ON)] : [];
      return [line("failure", ending), ...remarks];
    }
    return dialogue.unread.trim() ? [line("remark", "The machine has halted, before this:")] : [];
  }
}

/** Why a run did not halt, or null if it did. */
function endingOf(result) {
  if (result.divergence) return "The lowered code diverged here.";
  const cause = causeOf(result);
  if (!cause) return null;
  return `${isPartial(result) ? "Cut short" : "Error"}: ${forThePage(cause.message)}`;
}

/** Whether an error or a limit ended a run while the machine was at work on its last input. */
function wasStoppedByInput({ timeline: { dialogue, result } }) {
  const hasFailed = !result.divergence && result.original.status !== "halted";
  return hasFailed && dialogue.turns.length > 0 && !dialogue.wants_more;
}

function failureNodes({ text, output, message }) {
  return [echo(text), String(output), line("failure", String(message)), line("remark", LEFT_OUT)];
}
