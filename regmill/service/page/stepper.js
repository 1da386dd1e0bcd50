// Where both machines are. It holds a window of each kind of frame, and fetches others as needed.

import { abandon, post } from "./api.js";

export class Stepper {
  frame = null;
  #windows = { original: [], lowered: [] };

  /** `onMove` gets the new frame, and the frame before it if that is at hand. */
  constructor(onMove) {
    this.onMove = onMove;
  }

  /** Starts on another run. */
  reset(body) {
    abandon("steps");
    this.body = body;
    this.frame = null;
    this.#windows = { original: [], lowered: [] };
  }

  async toStep(step) {
    step = Math.max(0, step);
    const forward = !this.frame || step >= this.frame.step + !this.frame.between;
    const frames = this.#windows.original;
    // Several steps that one rule matched have one frame between them.
    const within = frames[0]?.step <= step && (step <= frames.at(-1).step || frames.at(-1).last);
    const found = forward
      ? frames.findIndex((frame) => frame.step >= step || frame.last)
      : frames.findLastIndex((frame) => frame.step <= step);
    if (within) return this.#show(frames, found);
    await this.#fetch("original", { at: { step } });
    if (!forward && this.frame.step > step && step >= this.#windows.original[0].step) {
      await this.toStep(step);
    }
  }

  async toTick(step, tick) {
    const found = this.#windows.lowered.findIndex((frame) => frame.tick === tick);
    if (found >= 0) this.#show(this.#windows.lowered, found);
    else await this.#fetch("lowered", { at: { step, tick } });
  }

  forward() {
    if (!this.frame.last) return this.toStep(this.frame.step + 1);
  }

  back() {
    return this.toStep(this.frame.step - !this.frame.between);
  }

  tick(change) {
    const { step, tick, last, between } = this.frame;
    if (change > 0 ? !last : step > 0 || between) return this.toTick(step, tick + change);
  }

  /** These two give false if there is no such place. */
  toCollection() {
    return this.#fetch("lowered", { seek: { collection: this.frame.collections + 1 } });
  }

  toLine(lines, backwards) {
    const at = { step: this.frame.step + (backwards && this.frame.between) };
    return this.#fetch("original", { at, seek: { lines, backwards } });
  }

  async #fetch(by, where) {
    const { frames, current } = await post("steps", { ...this.body, by, ...where });
    if (current === null) return false;
    this.#windows[by] = frames;
    this.#show(frames, current);
    return true;
  }

  #show(frames, index) {
    this.frame = frames[index];
    this.onMove(this.frame, frames[index - 1]);
  }
}
