// The pictures of memory. Those of the frames ahead are fetched before they are wanted.

import { abandon, post, wasAbandoned } from "./api.js";
import { $ } from "./dom.js";

const AHEAD = 24;
const MOST_KEPT = 120;

export class Pictures {
  #drawn = new Map();
  #batch = null;
  #tick = null;

  constructor() {
    const tabs = [...document.querySelectorAll("[data-picture]")];
    for (const tab of tabs) {
      tab.onclick = () => {
        for (const each of tabs) {
          each.ariaPressed = String(each === tab);
          $(each.dataset.picture).hidden = each !== tab;
        }
        this.#draw();
      };
    }
  }

  /** Starts on another run, or at another width. */
  reset(body) {
    abandon("picture", "ahead");
    this.body = { ...body, width: Math.min(10000, Math.max(300, $("pictures").offsetWidth - 16)) };
    this.#drawn = new Map();
    delete $("pictures").dataset.ready;
    this.#batch = null;
  }

  /** `coming` are the ticks of the frames that follow. */
  async show(tick, coming = []) {
    this.#tick = tick;
    try {
      if (!this.#drawn.has(tick)) await (this.#batch?.ticks.includes(tick) ? this.#batch.done : this.#fetch([tick], "picture"));
      if (tick !== this.#tick) return;
      this.#draw();
      const lacking = coming.slice(0, 2 * AHEAD).filter((each) => !this.#drawn.has(each));
      const isDue = lacking.length && coming.indexOf(lacking[0]) < AHEAD;
      if (isDue && !this.#batch) this.#fetchAhead(lacking.slice(0, AHEAD));
    } catch (failure) {
      if (!wasAbandoned(failure)) $("memory-status").textContent = failure.message;
    }
  }

  #fetchAhead(ticks) {
    const batch = (this.#batch = { ticks, done: this.#fetch(ticks, "ahead") });
    batch.done.catch(() => {}).then(() => this.#batch === batch && (this.#batch = null));
  }

  async #fetch([tick, ...ahead], channel) {
    const { ahead: others = [], ...first } = await post("picture", { ...this.body, at: { tick }, ahead }, channel);
    for (const picture of [{ ...first, tick }, ...others]) this.#drawn.set(picture.tick, picture);
    for (const old of [...this.#drawn.keys()].slice(0, -MOST_KEPT)) this.#drawn.delete(old);
    $("pictures").dataset.ready = Math.max(...this.#drawn.keys());
  }

  /** The pictures are the server's SVG, in which the user's text is escaped. */
  #draw() {
    const picture = this.#drawn.get(this.#tick);
    if (!picture) return;
    const [home, text] = $("boxes").hidden ? [$("vectors"), picture.memory] : [$("boxes"), picture.boxes];
    home.replaceChildren(new DOMParser().parseFromString(text, "image/svg+xml").documentElement);
    $("memory-status").textContent = picture.summary;
    $("pictures").dataset.tick = picture.tick;
  }
}
