// Diagnostics: marked at their lines, and listed under their text.

import { button, element } from "./dom.js";

// The service words its advice for the command line.
const CONTROLS = [
  [/; use a larger --max-(steps|heap)|allow more with --seconds/g, ""],
  [/use a larger --heap, or --grow/g, "make the heap larger, or tick grow"],
  [/(add|give it) --set (\S+)=DATUM( --set \S+=DATUM)*/g, "type a value for $2 above"],
  [/(give it )?--input TEXT/g, "type in the console"],
  [/if another file defines it, name that with --load/g, "if another file defines it, open that file too, and load it"],
  [/if a rule defines it, name its file with --rules/g, "if a rule defines it, put that under Rules"],
  [/are added by --rules (\S+)/g, 'are added by (include "$1") under Rules'],
  [/choose (one|a start)(, as in| with) --(machine|start)( N| [^\s,]+)?/g, "choose one under start"],
  [/name the file's encoding, as in --encoding.*/g, "save the file as UTF-8"],
  [/regmill compile makes one of a Scheme program/g, "the page shows machines, and this file makes none"],
  [/--(gc) /g, "the collector "],
  [/--(heap|stack|layout|stress|grow|set)\b/g, "$1"],
];
const forThePage = (text) => CONTROLS.reduce((words, [flag, control]) => words.replace(flag, control), text);

export class Messages {
  #groups = new Map();

  /** `texts` can tell whether it `has` a file, `mark` places, and `goTo` one. */
  constructor(home, texts) {
    Object.assign(this, { home, texts });
  }

  /** Replaces one group. A diagnostic may have `more`: nodes to show after its words. */
  show(group, diagnostics) {
    this.#groups.set(group, diagnostics);
    const byText = [...this.#groups.values()].flat().map((each) => [`${each.line} ${each.message}`, each]);
    const all = [...new Map(byText).values()];
    for (const severity of ["error", "warning"]) {
      const own = all.filter((each) => each.severity === severity && this.texts.has(each.file));
      this.texts.mark(severity, own.map((each) => [each.file, each.line]));
    }
    this.home.replaceChildren(...all.slice(0, 20).map((each) => this.#message(each)));
  }

  #message({ severity, message, hint, file, line, column, related = [], more = [] }) {
    let place = file ? `${file}:${line}: ` : null;
    if (this.texts.has(file)) place = button(`line ${line}`, () => this.texts.goTo(file, line, column), "place");
    const notes = related.map((note) => `\n${note.message}${note.file ? ` (${note.file}:${note.line})` : ""}`);
    const words = forThePage([message, hint ? `\n${hint}` : "", ...notes].join(""));
    return element("div", { className: `message ${severity}` }, place, words, ...more);
  }
}
