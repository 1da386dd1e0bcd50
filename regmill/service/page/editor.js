// A text area with invisible text, over coloured lines that can be marked.

import { indentAt, matchAt } from "./brackets.js";
import { ROW, element, reveal, span } from "./dom.js";
import { highlighted } from "./highlight.js";

const PADDING = 4;

export class Editor {
  #lines = [""];
  #marks = new Map();
  #brackets = [];
  #isReplacing = false;

  /** The handlers get a line's number: `onPoint` for the mouse or the cursor, `onGutter` for a click.
   * `onChange` gets the text, and whether nothing is left of the old one. */
  constructor(home, { label, placeholder = "", onChange, onPoint = () => {}, onGutter = () => {} }) {
    this.home = home;
    this.view = element("div", { className: "code", ariaHidden: "true" });
    this.area = element("textarea", { ariaLabel: label, placeholder, spellcheck: false, wrap: "off" });
    this.area.autocapitalize = "off";
    home.append(this.view, this.area);
    this.area.onbeforeinput = () => {
      const { value, selectionStart, selectionEnd } = this.area;
      this.#isReplacing = !(value.slice(0, selectionStart) + value.slice(selectionEnd)).trim();
    };
    this.area.oninput = () => {
      const replaced = this.#isReplacing;
      this.#isReplacing = false;
      this.#changed();
      onChange(this.area.value, replaced);
    };
    document.addEventListener("selectionchange", () => this.isFocused && this.#matchBrackets());
    this.area.onblur = () => this.#matchBrackets();
    this.area.onscroll = () => this.#draw();
    home.onmousemove = (event) => onPoint(this.#lineAt(event));
    home.onclick = (event) => (event.target === this.area ? onPoint : onGutter)(this.#lineAt(event));
    this.area.onkeyup = () => onPoint(this.cursorLine);
    this.area.onkeydown = (event) => {
      if (event.key === "F9") onGutter(this.cursorLine);
      if (event.key !== "Enter" || event.isComposing) return;
      // Unlike setting the value, this command can be undone.
      const text = `\n${" ".repeat(indentAt(this.area.value, this.area.selectionStart))}`;
      if (document.execCommand("insertText", false, text)) event.preventDefault();
    };
    new ResizeObserver(() => this.#draw()).observe(home);
  }

  set text(text) {
    this.area.value = text;
    this.area.scrollTo(0, 0);
    this.#changed();
  }

  get isFocused() {
    return document.activeElement === this.area;
  }

  selectAll() {
    this.area.focus();
    this.area.select();
  }

  get cursorLine() {
    return this.area.value.slice(0, this.area.selectionStart).split("\n").length;
  }

  /** Whether a line has anything but a comment on it. */
  hasCode(line) {
    return /^\s*[^\s;]/.test(this.#lines[line - 1] ?? "");
  }

  /** Gives a class to these lines, and takes it from all others. */
  mark(kind, lines) {
    this.#marks.set(kind, new Set(lines));
    this.#draw();
  }

  reveal(line, rows = 1) {
    if (!this.isFocused) reveal(this.area, line - 1, rows);
  }

  goTo(line, column = 1) {
    const at = this.#lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, column - 1);
    this.area.focus();
    this.area.setSelectionRange(at, at);
    reveal(this.area, line - 1);
  }

  #lineAt(event) {
    const y = event.clientY - this.home.getBoundingClientRect().top + this.area.scrollTop;
    return Math.floor((y - PADDING) / ROW) + 1;
  }

  #changed() {
    this.#lines = this.area.value.split("\n");
    this.#matchBrackets();
  }

  #matchBrackets() {
    const { value, selectionStart } = this.area;
    this.#brackets = (this.isFocused ? matchAt(value, selectionStart) : []).map((offset) => {
      const lines = value.slice(0, offset).split("\n");
      return { line: lines.length, column: lines.at(-1).length };
    });
    this.#draw();
  }

  /** Only the lines in view are in the document. */
  #draw() {
    const { scrollTop, scrollLeft, clientHeight } = this.area;
    const first = Math.floor(scrollTop / ROW);
    const rows = this.#lines.slice(first, first + clientHeight / ROW + 2).map((text, index) => {
      const number = first + index + 1;
      const kinds = [...this.#marks].filter(([, lines]) => lines.has(number)).map(([kind]) => kind);
      const className = ["line", ...kinds].join(" ");
      const brackets = this.#brackets.filter(({ line }) => line === number).map(({ column }) => column);
      return element("div", { className }, span("number", number), highlighted(text, brackets));
    });
    this.view.replaceChildren(...rows);
    this.view.style.transform = `translate(${-scrollLeft}px, ${first * ROW - scrollTop}px)`;
    this.view.style.minWidth = `calc(100% + ${scrollLeft}px)`;
    this.view.style.setProperty("--scrolled", `${scrollLeft}px`);
  }
}
