// Pointing at a line: lights up what it became or came from, and shows the rule that did it.

import { $, button } from "./dom.js";
import { highlighted } from "./highlight.js";

export const RULES_FILE = "rules-1.scm";

export class Origins {
  #map = { items: [], rules: {} };
  #bySource = new Map();
  #pointed = null;

  constructor(state, library, { source, rules, listing }) {
    Object.assign(this, { state, library, source, rules, listing });
  }

  set map(map) {
    this.#map = map;
    this.#pointed = null;
    const own = map.items.filter((entry) => entry.source?.file === this.state.name);
    this.#bySource = Map.groupBy(own, (entry) => entry.source.line);
    this.source.mark("lit", []);
    this.#showRules([]);
  }

  /** A line in the middle of an instruction stands for the line where that starts. */
  pointAtSource(line) {
    while (!this.#bySource.has(line) && this.source.hasCode(line)) line--;
    if (line === this.#pointed || !this.#bySource.has(line)) return;
    this.#pointed = line;
    const entries = this.#bySource.get(line);
    this.source.mark("lit", [line]);
    this.listing.light(entries, true);
    this.#showRules(this.#rulesOf(line));
  }

  pointAtLowered(entry) {
    if (entry === this.#pointed) return;
    this.#pointed = entry;
    const line = entry.source?.file === this.state.name ? entry.source.line : null;
    this.source.mark("lit", [line]);
    if (line) this.source.reveal(line);
    this.listing.light(this.#bySource.get(line) ?? [entry], false);
    this.#showRules(entry.rules, entry.rules.at(-1));
  }

  /** Shows the rules of the line that runs next, with nothing lit. */
  follow(line) {
    this.#pointed = null;
    this.source.mark("lit", []);
    this.listing.light([], false);
    this.#showRules(this.#rulesOf(line));
  }

  #rulesOf(line) {
    const entries = (this.#bySource.get(line) ?? []).filter((entry) => entry.section === "program");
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
    const text = own ? this.state.rules : (this.library[place?.file] ?? this.state.files[place?.file]);
    const lines = text ? formAt(text, place.line) : [];
    this.rules.mark("lit", own ? lines.map((_, index) => place.line + index) : []);
    if (own) this.rules.reveal(place.line, lines.length);
    const shown = own || !text ? [] : [`;; ${place.file}`, ...lines];
    $("rule-text").replaceChildren(...shown.map(highlighted));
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
