// The program's files, each on a tab of the one editor, with the marks and breakpoints of each.

import { movedLines } from "./brackets.js";
import { $, button, span } from "./dom.js";
import { Editor } from "./editor.js";

export const REFERENCE = "against.scm";

export class Tabs {
  /** The name of the file that is open. */
  open = null;
  #marks = new Map();

  /** `onChange` is told whether the whole of the main text was replaced. */
  constructor(state, { onChange, onPoint, onBreakpoints }) {
    Object.assign(this, { state, onChange });
    this.editor = new Editor($("source"), {
      label: "Controller",
      placeholder: "Paste a controller or a Scheme file here, or use Open.",
      onPoint: (line) => onPoint(this.open, line),
      onGutter: (line) => {
        const others = this.#breakpoints.filter((each) => each !== line);
        if (others.length === this.#breakpoints.length && this.editor.hasCode(line)) others.push(line);
        this.#breakpoints = others;
        onBreakpoints();
      },
      onChange: (text, replaced) => {
        this.#breakpoints = movedLines(this.#breakpoints, this.#text.split("\n"), text.split("\n"));
        this.#text = text;
        onChange(replaced && this.open === state.name);
      },
    });
  }

  get #names() {
    const { name, files, against } = this.state;
    return [name, ...Object.keys(files), ...(against ? [REFERENCE] : [])];
  }

  get #text() {
    const { state, open } = this;
    return open === state.name ? state.source : open === REFERENCE ? state.against : state.files[open];
  }

  set #text(text) {
    const { state, open } = this;
    if (open === state.name) state.source = text;
    else if (open === REFERENCE) state.against = text || " ";
    else state.files[open] = text;
  }

  get #breakpoints() {
    const { state, open } = this;
    const lines = open === state.name ? state.breakpoints : state.fileBreakpoints[open];
    return Array.isArray(lines) ? lines : [];
  }

  set #breakpoints(lines) {
    if (this.open === this.state.name) this.state.breakpoints = lines;
    else this.state.fileBreakpoints[this.open] = lines;
    this.editor.mark("breakpoint", lines);
  }

  has(name) {
    return this.#names.includes(name);
  }

  /** With `keep`, the editor has that text already, and the cursor stays. */
  show(name, keep = false) {
    this.open = name;
    if (!keep) this.editor.text = this.#text;
    this.editor.mark("breakpoint", this.#breakpoints);
    for (const [kind, places] of this.#marks) this.mark(kind, places);
    $("files").replaceChildren(...this.#names.map((each) => this.#tab(each)));
  }

  /** Each place is a file's name and a line. */
  mark(kind, places) {
    this.#marks.set(kind, places);
    this.editor.mark(kind, places.filter(([name]) => name === this.open).map(([, line]) => line));
  }

  /** Brings a line into view, unless the user is typing. */
  reveal(name, line) {
    if (!this.has(name) || this.editor.isFocused) return;
    if (name !== this.open) this.show(name);
    this.editor.reveal(line);
  }

  goTo(name, line, column) {
    if (name !== this.open) this.show(name);
    this.editor.goTo(line, column);
  }

  #tab(name) {
    const title = name === REFERENCE ? "reference" : name;
    const tab = Object.assign(button(title, () => this.show(name)), { ariaPressed: String(name === this.open) });
    if (name === this.state.name) return tab;
    const remove = Object.assign(button("", () => this.#remove(name), "close"), { ariaLabel: `Remove ${title}` });
    return span("joined", tab, remove);
  }

  #remove(name) {
    const { state } = this;
    if (name === REFERENCE) state.against = "";
    delete state.files[name];
    if (state.gc === name) state.gc = "copy";
    this.show(name === this.open ? state.name : this.open);
    this.onChange(false);
  }
}
