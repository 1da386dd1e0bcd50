// The lowered code, in sections that fold. Only the rows in view are in the document.

import { ROW, button, counted, element, reveal, span } from "./dom.js";
import { highlighted } from "./highlight.js";

const TITLES = {
  program: "The program",
  procedures: "Operations written in Scheme",
  memory: "Start-up: memory and the root list",
  data: "Start-up: inputs and list constants",
  subroutines: "List subroutines",
  collector: "The collector",
};

export class Listing {
  #sections = new Map();
  #open = new Set(["program"]);
  #rows = [];
  #lit = new Set();
  #next = null;
  #pointed = null;
  #passing = null; // A section that is open only because the machine is in it.

  /** `onPoint` gets the source map's entry for the row under the mouse. */
  constructor(home, state, onPoint) {
    Object.assign(this, { home, state });
    this.spacer = element("div");
    this.view = element("div", { className: "rows" });
    home.append(this.spacer, this.view);
    home.onscroll = () => this.#draw();
    home.onmousemove = (event) => {
      const y = event.clientY - home.getBoundingClientRect().top + home.scrollTop;
      const row = this.#rows[Math.floor(y / ROW)];
      if (row?.line && row !== this.#pointed) onPoint(row);
      this.#pointed = row;
    };
    home.onmouseleave = () => (this.#pointed = null);
    new ResizeObserver(() => this.#draw()).observe(home);
  }

  show(text, entries) {
    this.lines = text.split("\n");
    this.#sections = new Map(Object.keys(TITLES).map((name) => [name, []]));
    for (const entry of entries) {
      const inside = entry.section === "program" && "procedure" in entry;
      this.#sections.get(inside ? "procedures" : entry.section)?.push(entry);
    }
    this.#lit = new Set();
    this.#next = null;
    this.#arrange();
  }

  /** Lights up entries, and with `scroll` brings the first that is not folded away into view. */
  light(entries, scroll) {
    this.#lit = new Set(entries);
    const row = this.#rows.findIndex((each) => this.#lit.has(each));
    if (scroll && row >= 0) reveal(this.home, row, entries.length);
    this.#draw();
  }

  /** Marks the instruction that runs next. */
  set next(line) {
    this.#next = line;
    const holds = (entries) => entries.some((entry) => entry.line === line);
    this.#passing = [...this.#sections].find(([, entries]) => holds(entries))?.[0];
    this.#arrange();
    const row = this.#rows.findIndex((each) => each.line === line);
    if (row >= 0) reveal(this.home, row, 3);
    this.#draw();
  }

  #isOpen(name) {
    return this.#open.has(name) || name === this.#passing;
  }

  #toggle(name) {
    if (this.#isOpen(name)) this.#open.delete(name);
    else this.#open.add(name);
    if (name === this.#passing) this.#passing = null;
    this.#arrange();
    this.view.querySelector(`[name=${name}]`)?.focus();
  }

  #arrange() {
    this.#rows = [...this.#sections]
      .filter(([, entries]) => entries.length > 1)
      .flatMap(([name, entries]) => [{ fold: name }].concat(this.#isOpen(name) ? entries : []));
    this.spacer.style.height = `${this.#rows.length * ROW}px`;
    this.#draw();
  }

  #draw() {
    const first = Math.floor(this.home.scrollTop / ROW);
    const rows = this.#rows.slice(first, first + this.home.clientHeight / ROW + 2);
    const nodes = rows.map((row) => (row.fold ? this.#fold(row.fold) : this.#line(row)));
    this.view.replaceChildren(...nodes);
    this.view.style.top = `${first * ROW}px`;
  }

  #fold(name) {
    const open = this.#isOpen(name);
    const size = counted(this.#sections.get(name).length, "line");
    const title = `${open ? "▾" : "▸"} ${TITLES[name]}, ${size}`;
    const fold = button(title, () => this.#toggle(name), "fold");
    return Object.assign(fold, { name, ariaExpanded: String(open) });
  }

  #line(entry) {
    const code = highlighted(this.lines[entry.line - 1]);
    const row = element("div", { className: "line" }, span("number", entry.line), code);
    row.classList.toggle("lit", this.#lit.has(entry));
    row.classList.toggle("next", entry.line === this.#next);
    row.classList.toggle("breakpoint", this.state.loweredBreakpoints.includes(entry.line));
    row.firstChild.onpointerdown = () => this.#toggleBreakpoint(entry.line);
    return row;
  }

  /** A click on a label sets one on the instruction after it. */
  #toggleBreakpoint(line) {
    while (line < this.lines.length && !/^\s+\(/.test(this.lines[line - 1])) line++;
    const { loweredBreakpoints: lines } = this.state;
    const others = lines.filter((each) => each !== line);
    this.state.loweredBreakpoints = lines.includes(line) ? others : [...lines, line];
    this.#draw();
  }
}
