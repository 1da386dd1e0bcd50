// What the program prints, and a line for typing what it reads.

import { $ } from "./dom.js";

const MOST_SHOWN = 20_000;

export class Console {
  /** `onInput` is called once the state has more input, or none. */
  constructor(state, onInput) {
    this.state = state;
    $("prompt").onsubmit = (event) => {
      event.preventDefault();
      state.input += `${$("typed").value}\n`;
      $("typed").value = "";
      onInput();
    };
    $("forget").onclick = () => {
      state.input = "";
      onInput();
    };
  }

  /** `transcript` is all that the file printed, if that is more than this run does. */
  showRun(reads, transcript) {
    $("prompt").hidden = !reads && !this.state.input;
    $("input-field").hidden = !this.state.input;
    $("input").textContent = this.state.input.trimEnd();
    $("transcript-field").hidden = !transcript;
    $("transcript").textContent = (transcript ?? "").slice(0, MOST_SHOWN);
  }

  showOutput(frame, text) {
    const printed = Array.from(text).slice(0, frame.lowered.output);
    const shown = (printed.length > MOST_SHOWN ? "…" : "") + printed.slice(-MOST_SHOWN).join("");
    if (shown === $("output").textContent) return;
    $("output").textContent = shown;
    $("io").scrollTop = $("io").scrollHeight;
  }
}
