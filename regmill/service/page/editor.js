// A text area with invisible text, over coloured lines that can be marked.

import { ROW, element, reveal, span } from "./dom.js";
import { highlighted } from "./highlight.js";

const PADDING = 4;

export class Editor {
  #lines = [""];
  #marks = new Map();

  /** The handlers get a line's number: `onPoint` for the mouse or the cursor, `onGutter` for a click. */
  constructor(home, { label, placeholder = "", onChange, onPoint = () => {}, onGutter = () => {} }) {
    this.home = home;
    this.view = element("div", { className: "code", ariaHidden: "true" });
    this.area = element("textarea", { ariaLabel: label, placeholder, spellcheck: false, wrap: "off" });
    this.area.autocapitalize = "off";
    home.append(this.view, this.area);
    this.area.oninput = () => {
      this.#changed();
      onChange(this.area.value);
    };
    this.area.onscroll = () => this.#draw();
    home.onmousemove = (event) => onPoint(this.#lineAt(event));
    home.onclick = (event) => (event.target === this.area ? onPoint : onGutter)(this.#lineAt(event));
    this.area.onkeyup = () => onPoint(this.cursorLine);
    this.area.onkeydown = (event) => {
      if (event.key === "F9") onGutter(this.cursorLine);
    };
    new ResizeObserver(() => this.#draw()).observe(home);
  }

  set text(text) {
    this.area.value = text;
    this.area.scrollTo(0, 0);
    this.#changed();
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
    if (document.activeElement !== this.area) reveal(this.area, line - 1, rows);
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
    this.home.classList.toggle("empty", !this.area.value);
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
      return element("div", { className }, span("number", number), highlighted(text));
    });
    this.view.replaceChildren(...rows);
    this.view.style.transform = `translate(${-scrollLeft}px, ${first * ROW - scrollTop}px)`;
    this.view.style.minWidth = `calc(100% + ${scrollLeft}px)`;
    this.view.style.setProperty("--scrolled", `${scrollLeft}px`);
  }
}
