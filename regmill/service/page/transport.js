// The buttons, the slider and the keys that move the machines.

import { wasAbandoned } from "./api.js";
import { $, counted } from "./dom.js";
import { markFresh } from "./freshness.js";
import { isPartial } from "./verdict.js";

/** The move for each key, and the move for it with Shift. */
const KEYS = {
  ArrowRight: ["forward", "tick"],
  ArrowLeft: ["back", "tickBack"],
  Home: ["start"],
  End: ["end"],
  b: ["break", "breakBack"],
  c: ["collection"],
  d: ["divergence"],
  p: ["play"],
};
/** The elements that have their own use for those keys. */
const TAKE_KEYS = "textarea, select, .bar, details[open] *, input:not([type=checkbox])";
const PLAY_MILLISECONDS = 90;

export class Transport {
  result = null;
  #playing = false;
  #queue = Promise.resolve();
  #waiting = 0;

  constructor(state, stepper, pictures) {
    Object.assign(this, { state, stepper, pictures });
    this.moves = {
      start: () => stepper.toStep(0),
      back: () => stepper.back(),
      forward: () => stepper.forward(),
      end: () => stepper.toStep(this.result.original.steps),
      tick: () => stepper.tick(1),
      tickBack: () => stepper.tick(-1),
      break: () => stepper.toBreakpoint(state, false),
      breakBack: () => stepper.toBreakpoint(state, true),
      collection: async () => {
        if (!(await stepper.toCollection())) return "No more collections.";
        pictures.reveal();
      },
      divergence: () => this.result.divergence && stepper.toStep(this.result.divergence.step),
    };
    const buttons = [...document.querySelectorAll("[data-move]")];
    this.buttons = new Map(buttons.map((each) => [each.dataset.move, each]));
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
    const parts = [
      `step ${step.toLocaleString("en")} of ${isPartial(this.result) ? "the first " : ""}${total}`,
      counted(tick, "lowered instruction"),
    ];
    if (between && section === "collector") parts.push(`in the collector (${collections})`);
    else if (between) parts.push("in mid-step");
    if (last) parts.push(isPartial(this.result) ? "cut short here" : "the end");
    $("position").textContent = parts.join(" · ");
    $("scrubber").value = step;
    markFresh("position");
  }

  /** Makes moves wait for the first frame of a run. */
  after(arrival) {
    this.#queue = arrival.catch(() => {});
    return arrival;
  }

  /** Moves wait their turn, so that quick presses all count. A key held down does not pile up. */
  do(name) {
    if (!this.result) return;
    if (name === "play" && !this.#playing && this.stepper.frame) return this.#play();
    this.#pause();
    if (name === "play" || this.#waiting > 8) return;
    this.#waiting++;
    const attempt = () => this.#attempt(this.moves[name]);
    this.#queue = this.#queue.then(attempt).finally(() => this.#waiting--);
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
    this.pictures.reveal();
    await this.#queue;
    while (this.#playing === turn && !this.stepper.frame.last) {
      await this.#attempt(this.moves.tick);
      const pause = new Promise((wake) => setTimeout(wake, PLAY_MILLISECONDS));
      await Promise.all([this.pictures.drawn, pause]);
    }
    if (this.#playing === turn) this.#pause();
  }

  #pause() {
    this.#playing = false;
    this.buttons.get("play").textContent = "play";
  }

  #key(event) {
    const typing = event.target.matches(TAKE_KEYS);
    if (typing && event.key === "Escape") event.target.blur();
    if (typing || event.ctrlKey || event.metaKey || event.altKey || $("keys").open) return;
    const names = KEYS[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    if (!names) return;
    event.preventDefault();
    this.do(names.at(event.shiftKey ? -1 : 0));
  }
}
