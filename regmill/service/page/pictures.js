// The pictures of memory. Those of the frames ahead are fetched before they are wanted.

import { abandon, post, wasAbandoned } from "./api.js";
import { $, debounced } from "./dom.js";
import { blankStale, markFresh, markStale } from "./freshness.js";

const AHEAD = 24;
const MOST_KEPT = 120;
/** The room for a scroll bar, and the least change of width that is worth new pictures. */
const SCROLL_BAR = 16;
const LEAST_CHANGE = 20;

const widthNow = () => Math.min(10000, Math.max(300, $("pictures").offsetWidth - SCROLL_BAR));

export class Pictures {
  /** Is settled once the picture that was last asked for is drawn. */
  drawn = Promise.resolve();
  /** The request for the run's pictures, or null while there is no run. */
  #body = null;
  #byTick = new Map();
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
    new ResizeObserver(debounced(() => this.#resized(), 300)).observe($("pictures"));
  }

  /** Starts on the run of another request, or on none. */
  reset(body) {
    abandon("picture", "ahead");
    this.#body = body && { ...body, width: widthNow() };
    this.#byTick = new Map();
    this.#batch = this.#tick = null;
    delete $("pictures").dataset.ready;
  }

  /** Shows memory at a tick. `coming` are the ticks of the frames that follow. */
  show(tick, coming = []) {
    this.#tick = tick;
    this.drawn = this.#show(tick, coming).catch((failure) => {
      if (wasAbandoned(failure) || tick !== this.#tick) return;
      $("memory-status").textContent = failure.message;
      markFresh("memory-status");
      blankStale("pictures");
    });
  }

  /** On a narrow screen, where the panes are in one column, scrolls to the picture. */
  reveal() {
    $("pictures").scrollIntoView({ block: "nearest" });
  }

  async #show(tick, coming) {
    if (!this.#byTick.has(tick)) {
      markStale("pictures", "memory-status");
      await (this.#batch?.ticks.includes(tick) ? this.#batch.done : this.#fetch([tick], "picture"));
    }
    if (tick !== this.#tick) return;
    this.#draw();
    const lacking = coming.slice(0, 2 * AHEAD).filter((each) => !this.#byTick.has(each));
    const isDue = lacking.length && coming.indexOf(lacking[0]) < AHEAD;
    if (isDue && !this.#batch) this.#fetchAhead(lacking.slice(0, AHEAD));
  }

  #resized() {
    const tick = this.#tick;
    if (tick === null || Math.abs(this.#body.width - widthNow()) < LEAST_CHANGE) return;
    this.reset(this.#body);
    this.show(tick);
  }

  async #fetchAhead(ticks) {
    const batch = { ticks, done: this.#fetch(ticks, "ahead") };
    this.#batch = batch;
    await batch.done.catch(() => {});
    if (this.#batch === batch) this.#batch = null;
  }

  async #fetch([tick, ...ahead], channel) {
    const body = { ...this.#body, at: { tick }, ahead };
    const { ahead: others = [], ...first } = await post("picture", body, channel);
    for (const picture of [{ ...first, tick }, ...others]) this.#byTick.set(picture.tick, picture);
    for (const old of [...this.#byTick.keys()].slice(0, -MOST_KEPT)) this.#byTick.delete(old);
    $("pictures").dataset.ready = Math.max(...this.#byTick.keys());
  }

  /** The pictures are the service's SVG, in which the user's text is escaped. */
  #draw() {
    const picture = this.#byTick.get(this.#tick);
    if (!picture) return;
    const showsVectors = $("boxes").hidden;
    const text = showsVectors ? picture.memory : picture.boxes;
    const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    $(showsVectors ? "vectors" : "boxes").replaceChildren(svg);
    $("pictures").classList.toggle("collecting", showsVectors && picture.collecting);
    $("pictures").dataset.tick = picture.tick;
    $("memory-status").textContent = picture.summary;
    markFresh("pictures", "memory-status");
  }
}
