// Diagnostics: marked at their lines, and listed under their text.

import { button, element } from "./dom.js";

export class Messages {
  #groups = new Map();

  /** `fileOf` gives the name by which diagnostics know the editor's text. */
  constructor(home, editor, fileOf) {
    Object.assign(this, { home, editor, fileOf });
  }

  /** Replaces one group. A diagnostic may have `more`: nodes to show after its words. */
  show(group, diagnostics) {
    this.#groups.set(group, diagnostics);
    const byText = [...this.#groups.values()].flat().map((each) => [`${each.line} ${each.message}`, each]);
    const all = [...new Map(byText).values()];
    for (const severity of ["error", "warning"]) {
      const own = all.filter((each) => each.severity === severity && each.file === this.fileOf());
      this.editor.mark(severity, own.map((each) => each.line));
    }
    this.home.replaceChildren(...all.slice(0, 20).map((each) => this.#message(each)));
  }

  #message({ severity, message, hint, file, line, column, related = [], more = [] }) {
    let place = file ? `${file}:${line}: ` : null;
    if (file === this.fileOf()) place = button(`line ${line}`, () => this.editor.goTo(line, column), "place");
    const notes = related.map((note) => `\n${note.message}${note.file ? ` (${note.file}:${note.line})` : ""}`);
    const className = `message ${severity}`;
    return element("div", { className }, place, message, hint && `\n${hint}`, ...notes, ...more);
  }
}
