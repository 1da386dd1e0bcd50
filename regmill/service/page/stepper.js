// Where both machines are. It holds a window of each kind of frame, and fetches others as needed.

import { abandon, post } from "./api.js";

const NEAR_THE_END = 60;
const MOST_BEHIND = 200;

export class Stepper {
  frame = null;
  #extending = null;
  #windows = { original: [], lowered: [] };

  /** `onMove` gets the new frame, and those before and after it that are at hand. */
  constructor(onMove) {
    this.onMove = onMove;
  }

  /** Starts on the run of another request, or on none. */
  reset(body) {
    abandon("steps", "original", "lowered", "further");
    this.#extending = null;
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
    if (within) return this.#show("original", frames, found);
    await this.#fetch("original", { at: { step } });
    if (!forward && this.frame.step > step && step >= this.#windows.original[0].step) {
      await this.toStep(step);
    }
  }

  async toTick(step, tick) {
    const found = this.#windows.lowered.findIndex((frame) => frame.tick === tick);
    if (found >= 0) this.#show("lowered", this.#windows.lowered, found);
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

  /** This gives false if there is no such place. */
  toCollection() {
    return this.#fetch("lowered", { seek: { collection: this.frame.collections + 1 } });
  }

  /** To the nearer of the next breakpoint in the files and the next in the lowered code. */
  async toBreakpoint(state, backwards) {
    const { breakpoints: lines, fileBreakpoints: files, loweredBreakpoints } = state;
    const { step, tick, between } = this.frame;
    const searches = [];
    if (lines.length || Object.values(files).flat().length) {
      const at = { step: step + (backwards && between) };
      searches.push({ by: "original", at, seek: { lines, files, backwards } });
    }
    if (loweredBreakpoints.length) {
      const seek = { lowered_lines: loweredBreakpoints, backwards };
      searches.push({ by: "lowered", at: { tick }, seek });
    }
    if (!searches.length) return "Click a line's number to set a breakpoint.";
    const replies = searches.map(async (search) => {
      const reply = await post("steps", { ...this.body, ...search }, search.by);
      return { by: search.by, ...reply };
    });
    const distance = ({ frames, current }) => Math.abs(frames[current].tick - tick);
    const found = (await Promise.all(replies)).filter((each) => each.current !== null);
    const [nearest] = found.sort((a, b) => distance(a) - distance(b));
    if (!nearest) return "No breakpoint that way.";
    this.#show(nearest.by, (this.#windows[nearest.by] = nearest.frames), nearest.current);
  }

  async #fetch(by, where) {
    const { frames, current } = await post("steps", { ...this.body, by, ...where });
    if (current === null) return false;
    this.#windows[by] = frames;
    this.#show(by, frames, current);
    return true;
  }

  #show(by, frames, index) {
    this.frame = frames[index];
    this.onMove(this.frame, frames[index - 1], frames.slice(index + 1));
    const isNearTheEnd = frames.length - index < NEAR_THE_END && !frames.at(-1).last;
    if (isNearTheEnd && this.#extending !== frames) this.#extend(by, frames);
  }

  /** Fetches the frames after a window before they are wanted. */
  async #extend(by, frames) {
    const { step, tick } = (this.#extending = frames).at(-1);
    const body = { ...this.body, by, at: by === "lowered" ? { step, tick } : { step } };
    const more = await post("steps", body, "further").catch(() => null);
    if (more && this.#windows[by] === frames) {
      this.#windows[by] = [...frames.slice(-MOST_BEHIND), ...more.frames.slice(more.current + 1)];
    }
  }
}
