// The editor: a text area with invisible text, over coloured lines that can be marked.

import { indentAt, matchAt } from "./brackets.js";
import { ROW, element, reveal, span } from "./dom.js";
import { highlighted } from "./highlight.js";

const PADDING = 4;
const NOTHING = () => {};

export class Editor {
  #lines = [""];
  #marks = new Map();
  #brackets = [];
  #history = null;
  /** The text and its selection, as they were before the edit that is under way. */
  #before = null;

  /** The handlers, of which the last two may be left out:
   *
   * onEdit, onReplace   get the new text; the second if nothing is left of the old one
   * onUndo, onRedo      are called when the text's own history goes no further that way
   * onPoint, onGutter   get the line at the mouse or the cursor, and a line whose number is clicked
   */
  constructor(home, { label, onPoint = NOTHING, onGutter = NOTHING, ...handlers }) {
    Object.assign(this, { home, onGutter, ...handlers });
    this.view = element("div", { className: "code", ariaHidden: "true" });
    this.area = element("textarea", { ariaLabel: label, spellcheck: false, wrap: "off" });
    this.area.autocapitalize = "off";
    home.append(this.view, this.area);
    this.area.addEventListener("keydown", (event) => this.#keyPressed(event));
    this.area.addEventListener("beforeinput", (event) => this.#willChange(event));
    this.area.addEventListener("input", (event) => this.#hasChanged(event));
    this.area.addEventListener("keyup", () => onPoint(this.cursorLine));
    this.area.addEventListener("blur", () => this.#changed());
    this.area.addEventListener("scroll", () => this.#draw());
    document.addEventListener("selectionchange", () => this.isFocused && this.#matchBrackets());
    home.addEventListener("mousemove", (event) => onPoint(this.#lineAt(event)));
    home.addEventListener("click", (event) => {
      (event.target === this.area ? onPoint : onGutter)(this.#lineAt(event));
    });
    new ResizeObserver(() => this.#draw()).observe(home);
  }

  /** Shows a text that has that history of typing, at the place where the user left it. */
  open(text, history, placeholder = "") {
    const { area } = this;
    if (this.#history) this.#history.view = { ...this.#version, scrollTop: area.scrollTop };
    this.#history = history;
    area.placeholder = placeholder;
    if (area.value !== text) {
      this.#set({ ...history.view, text });
      area.scrollTo(0, history.view.scrollTop);
    }
    this.#changed();
  }

  get isFocused() {
    return document.activeElement === this.area;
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
    const above = this.#lines.slice(0, line - 1);
    const at = above.reduce((sum, text) => sum + text.length + 1, column - 1);
    this.area.focus();
    this.area.setSelectionRange(at, at);
    reveal(this.area, line - 1);
    this.mark("visited", [line]);
  }

  get #version() {
    const { value, selectionStart, selectionEnd } = this.area;
    return { text: value, start: selectionStart, end: selectionEnd };
  }

  #set({ text, start, end }) {
    this.area.value = text;
    this.area.setSelectionRange(start, end);
  }

  #keyPressed(event) {
    const key = event.key.toLowerCase();
    const isCommand = (event.ctrlKey || event.metaKey) && !event.altKey;
    if (isCommand && (key === "z" || key === "y")) {
      event.preventDefault();
      this.#travel(key === "z" && !event.shiftKey);
    } else if (key === "f9") {
      this.onGutter(this.cursorLine);
    } else if (key === "enter" && !event.isComposing) {
      // Unlike setting the value, this command keeps the cursor in view.
      this.#before = this.#version;
      const text = `\n${" ".repeat(indentAt(this.#before.text, this.#before.start))}`;
      if (document.execCommand("insertText", false, text)) event.preventDefault();
    }
  }

  #willChange(event) {
    this.#before = this.#version;
    if (event.inputType.startsWith("history")) {
      event.preventDefault();
      this.#travel(event.inputType === "historyUndo");
    }
  }

  #hasChanged({ inputType }) {
    const after = this.#version;
    const before = this.#before ?? { text: this.#lines.join("\n"), start: 0, end: 0 };
    const { text, start, end } = before;
    this.#before = null;
    // One insertion of several lines may be told of once for each.
    if (after.text === text) return;
    this.#changed();
    if (text.trim() && !(text.slice(0, start) + text.slice(end)).trim()) {
      this.onReplace(after.text);
    } else {
      this.#history.record(before, after, inputType);
      this.onEdit(after.text);
    }
  }

  /** Undoes an edit, or redoes one. */
  #travel(isBack) {
    const version = isBack ? this.#history.undo(this.#version) : this.#history.redo(this.#version);
    if (!version) return isBack ? this.onUndo() : this.onRedo();
    this.#set(version);
    this.#changed();
    reveal(this.area, this.cursorLine - 1);
    this.onEdit(version.text);
  }

  #lineAt(event) {
    const y = event.clientY - this.home.getBoundingClientRect().top + this.area.scrollTop;
    return Math.floor((y - PADDING) / ROW) + 1;
  }

  #changed() {
    this.#lines = this.area.value.split("\n");
    this.#marks.delete("visited");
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
      const brackets = this.#brackets.filter(({ line }) => line === number);
      const code = highlighted(text, brackets.map(({ column }) => column));
      return element("div", { className }, span("number", number), code);
    });
    this.view.replaceChildren(...rows);
    this.view.style.transform = `translate(${-scrollLeft}px, ${first * ROW - scrollTop}px)`;
    this.view.style.minWidth = `calc(100% + ${scrollLeft}px)`;
    this.view.style.setProperty("--scrolled", `${scrollLeft}px`);
  }
}
