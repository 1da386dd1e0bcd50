// Pointing at a line: lights up what it became or came from, and shows the rule that did it.

import { $, button } from "./dom.js";
import { markFresh } from "./freshness.js";
import { highlighted } from "./highlight.js";
import { RULES_FILE } from "./messages.js";

const keyOf = (file, line) => `${line} ${file}`;

export class Origins {
  #map = { items: [], rules: {} };
  #bySource = new Map();
  #pointed = null;

  constructor(state, library, { tabs, rules, listing }) {
    Object.assign(this, { state, library, tabs, rules, listing });
  }

  /** Is told that the lowered code is out of date. */
  forget() {
    this.#bySource = new Map();
    this.#pointed = null;
    this.tabs.mark("lit", []);
    this.rules.mark("lit", []);
  }

  /** Starts on another source map. */
  show(map) {
    this.#map = map;
    const own = map.items.filter((entry) => entry.source);
    this.#bySource = Map.groupBy(own, ({ source }) => keyOf(source.file, source.line));
    this.#showRules([]);
    markFresh("chain", "rule-text");
  }

  /** A line in the middle of an instruction stands for the line where that starts. */
  pointAtSource(file, line) {
    while (!this.#bySource.has(keyOf(file, line)) && this.tabs.editor.hasCode(line)) line--;
    const key = keyOf(file, line);
    if (key === this.#pointed || !this.#bySource.has(key)) return;
    this.#pointed = key;
    this.tabs.mark("lit", [[file, line]]);
    this.listing.light(this.#bySource.get(key), true);
    this.#showRules(this.#rulesOf(key));
  }

  pointAtLowered(entry) {
    if (entry === this.#pointed) return;
    this.#pointed = entry;
    const { file, line } = entry.source ?? {};
    this.tabs.mark("lit", [[file, line]]);
    if (file === this.tabs.open) this.tabs.follow(file, line);
    this.listing.light(this.#bySource.get(keyOf(file, line)) ?? [entry], false);
    this.#showRules(entry.rules, entry.rules.at(-1));
  }

  /** Shows the rules of the line that runs next, with nothing lit. */
  follow(place) {
    this.#pointed = null;
    this.tabs.mark("lit", []);
    this.listing.light([], false);
    this.#showRules(this.#rulesOf(place && keyOf(...place)));
  }

  #rulesOf(key) {
    const entries = (this.#bySource.get(key) ?? []).filter((entry) => entry.section === "program");
    return [...new Set(entries.flatMap((entry) => entry.rules))];
  }

  #showRules(names, chosen = names[0]) {
    const buttons = names.slice(0, 12).map((name) => {
      const choice = button(name, () => this.#showRules(names, name));
      return Object.assign(choice, { ariaPressed: String(name === chosen) });
    });
    const words = names.length ? "Lowered by " : "Point at a line to see the rule that lowers it.";
    $("chain").replaceChildren(words, ...buttons);
    const place = names.length ? this.#map.rules[chosen] : null;
    const own = place?.file === RULES_FILE;
    const { rules, files } = this.state;
    const text = own ? rules : (this.library[place?.file] ?? files[place?.file]);
    const lines = text ? formAt(text, place.line) : [];
    this.rules.mark("lit", own ? lines.map((_, index) => place.line + index) : []);
    if (own) this.rules.reveal(place.line, lines.length);
    const shown = own || !text ? [] : [`;; ${place.file}`, ...lines];
    $("rule-text").replaceChildren(...shown.map((line) => highlighted(line)));
  }
}

/** The lines of the form that starts on a line. */
function formAt(text, start) {
  const lines = [];
  let depth = 0;
  for (const line of text.split("\n").slice(start - 1)) {
    lines.push(line);
    const bare = line.replace(/"(?:[^"\\]|\\.)*"|#\\.|;.*/g, "");
    depth += bare.split("(").length - bare.split(")").length;
    if (depth <= 0) break;
  }
  return lines;
}
