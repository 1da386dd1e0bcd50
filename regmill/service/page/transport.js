// The buttons, the slider and the keys that move the machines.

import { wasAbandoned } from "./api.js";
import { $, counted } from "./dom.js";

const KEYS = {
  ArrowRight: ["forward", "tick"], ArrowLeft: ["back", "tickBack"], Home: ["start"], End: ["end"],
  b: ["break", "breakBack"], c: ["collection"], d: ["divergence"], p: ["play"],
};
const PLAY_MILLISECONDS = 90;

export class Transport {
  result = null;
  #playing = false;
  #queue = Promise.resolve();
  #waiting = 0;

  /** `drawn` gives a promise of the picture of the present frame. */
  constructor(state, stepper, drawn) {
    Object.assign(this, { state, stepper, drawn });
    this.moves = {
      start: () => stepper.toStep(0),
      back: () => stepper.back(),
      forward: () => stepper.forward(),
      end: () => stepper.toStep(this.result.original.steps),
      tick: () => stepper.tick(1),
      tickBack: () => stepper.tick(-1),
      break: () => stepper.toBreakpoint(state, false),
      breakBack: () => stepper.toBreakpoint(state, true),
      collection: async () => (await stepper.toCollection()) || "No more collections.",
      divergence: () => this.result.divergence && stepper.toStep(this.result.divergence.step),
    };
    this.buttons = new Map([...document.querySelectorAll("[data-move]")].map((each) => [each.dataset.move, each]));
    for (const [name, button] of this.buttons) button.onclick = () => this.do(name);
    $("scrubber").oninput = () => {
      this.#pause();
      this.#attempt(() => stepper.toStep(Number($("scrubber").value)));
    };
    document.addEventListener("keydown", (event) => this.#key(event));
  }

  /** Null while there is no run to step through. */
  set run(result) {
    this.result = result;
    this.#pause();
    for (const button of [...this.buttons.values(), $("scrubber")]) button.disabled = !result;
    this.buttons.get("divergence").hidden = !result?.divergence;
  }

  show({ step, tick, between, last, section, collections }) {
    const total = this.result.original.steps.toLocaleString("en");
    const parts = [`step ${step.toLocaleString("en")} of ${total}`, counted(tick, "lowered instruction")];
    if (between) parts.push(section === "collector" ? `in the collector (${collections})` : "in mid-step");
    $("position").textContent = [...parts, ...(last ? ["the end"] : [])].join(" · ");
    $("scrubber").value = step;
  }

  /** Makes moves wait for the first frame of a run. */
  after(arrival) {
    this.#queue = arrival.catch(() => {});
    return arrival;
  }

  /** Moves wait their turn, so that quick presses all count; but a key held down does not pile up. */
  do(name) {
    if (!this.result) return;
    if (name === "play" && !this.#playing && this.stepper.frame) return this.#play();
    this.#pause();
    if (name === "play" || this.#waiting > 8) return;
    this.#waiting++;
    this.#queue = this.#queue.then(() => this.#attempt(this.moves[name])).finally(() => this.#waiting--);
  }

  async #attempt(move) {
    try {
      const remark = this.result && this.stepper.frame && (await move());
      if (typeof remark === "string") $("position").textContent = remark;
    } catch (failure) {
      if (wasAbandoned(failure)) return;
      this.#pause();
      $("position").textContent = failure.message;
    }
  }

  async #play() {
    const turn = (this.#playing = Symbol());
    this.buttons.get("play").textContent = "pause";
    while (this.#playing === turn && !this.stepper.frame.last) {
      await this.#attempt(this.moves.tick);
      await Promise.all([this.drawn(), new Promise((wake) => setTimeout(wake, PLAY_MILLISECONDS))]);
    }
    if (this.#playing === turn) this.#pause();
  }

  #pause() {
    this.#playing = false;
    this.buttons.get("play").textContent = "play";
  }

  #key(event) {
    const typing = event.target.matches("textarea, select, .bar, details[open] *, input:not([type=checkbox])");
    if (typing && event.key === "Escape") event.target.blur();
    if (typing || event.ctrlKey || event.metaKey || event.altKey || $("keys").open) return;
    const names = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    if (!names) return;
    event.preventDefault();
    this.do(names.at(event.shiftKey ? -1 : 0));
  }
}
