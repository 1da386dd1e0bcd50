// The program's files, each on a tab of the one editor, with the marks and breakpoints of each.

import { movedLines } from "./brackets.js";
import { $, button, span } from "./dom.js";
import { Editor } from "./editor.js";
import { DEFAULTS, keyOfFile, partOf } from "./state.js";

/** What the service calls the text to compare with. */
export const REFERENCE = "against.scm";

const PLACEHOLDERS = {
  source: "Paste a controller or a Scheme file here, or drop files or a folder on the page.",
  against:
    "Paste or open a Scheme procedure, or another machine, to compare with.\n" +
    "If the procedure is in your program, leave this empty and type its name above.",
};

export class Tabs {
  /** The name of the file that is open. */
  open = null;
  /** The name that the program had when the state was last shown. */
  #program = null;
  #marks = new Map();

  /** `onPoint` gets a file and a line. An edit of the reference needs no new run, only the call. */
  constructor(workspace, { onPoint, onReferenceEdit }) {
    Object.assign(this, { workspace, state: workspace.state, onReferenceEdit });
    this.editor = new Editor($("source"), {
      label: "Controller",
      onPoint: (line) => onPoint(this.open, line),
      onGutter: (line) => this.#toggleBreakpoint(line),
      onEdit: (text) => this.#edited(text),
      onReplace: (text) => this.#replaced(text),
      onUndo: () => workspace.undo(this.#key),
      onRedo: () => workspace.redo(this.#key),
    });
    $("make-main").onclick = () => this.#makeProgram(this.open);
  }

  /** Whether the tab for a reference is open and empty. */
  get awaitsReference() {
    return this.open === REFERENCE && !this.state.against.trim();
  }

  has(name) {
    return this.#names.includes(name);
  }

  /** Shows a state that has been replaced. The open tab stays, unless the program is another. */
  showState() {
    const { name, source } = this.state;
    const isSame = this.#program?.name === name && this.#program.source === source;
    this.#program = { name, source };
    this.show(isSame && this.has(this.open) ? this.open : name);
  }

  show(name) {
    this.open = name;
    const key = this.#key;
    const text = this.awaitsReference ? "" : partOf(this.state, key);
    this.editor.open(text, this.workspace.historyOf(key), PLACEHOLDERS[key]);
    this.editor.mark("breakpoint", this.#breakpoints);
    for (const [kind, places] of this.#marks) this.mark(kind, places);
    $("make-main").hidden = key === "source" || key === "against";
    this.#drawTabs();
  }

  /** Each place is a file's name and a line. */
  mark(kind, places) {
    this.#marks.set(kind, places);
    const lines = places.filter(([name]) => name === this.open).map(([, line]) => line);
    this.editor.mark(kind, lines);
  }

  /** Brings a line into view, unless the user is typing, or is looking at the reference. */
  follow(name, line) {
    if (!this.has(name) || this.editor.isFocused || this.open === REFERENCE) return;
    if (name !== this.open) this.show(name);
    this.editor.reveal(line);
  }

  goTo(name, line, column) {
    if (name !== this.open) this.show(name);
    this.editor.goTo(line, column);
  }

  get #names() {
    const { name, files, against } = this.state;
    return [name, ...Object.keys(files), ...(against ? [REFERENCE] : [])];
  }

  /** The part of the state that has the open text. */
  get #key() {
    if (this.open === this.state.name) return "source";
    return this.open === REFERENCE ? "against" : keyOfFile(this.open);
  }

  get #breakpoints() {
    const { breakpoints, fileBreakpoints } = this.state;
    const lines = this.#key === "source" ? breakpoints : fileBreakpoints[this.open];
    return Array.isArray(lines) ? lines : [];
  }

  set #breakpoints(lines) {
    const fileBreakpoints = { ...this.state.fileBreakpoints, [this.open]: lines };
    this.workspace.amend(this.#key === "source" ? { breakpoints: lines } : { fileBreakpoints });
    this.editor.mark("breakpoint", lines);
  }

  #toggleBreakpoint(line) {
    const lines = this.#breakpoints;
    if (lines.includes(line)) this.#breakpoints = lines.filter((each) => each !== line);
    else if (this.editor.hasCode(line)) this.#breakpoints = [...lines, line];
  }

  #edited(text) {
    const key = this.#key;
    if (key === "against") {
      this.workspace.amend({ against: text || " " });
      this.onReferenceEdit();
      return;
    }
    const before = partOf(this.state, key).split("\n");
    this.#breakpoints = movedLines(this.#breakpoints, before, text.split("\n"));
    if (key === "source") this.#program.source = text;
    this.workspace.edit({ [key]: text });
  }

  /** Nothing is left of the open text. A new program keeps nothing that was about the old one. */
  #replaced(text) {
    const { workspace, state, open } = this;
    const how = { name: text ? "paste" : "delete" };
    if (this.#key === "against") {
      workspace.replaceSome({ against: text || " " }, how);
    } else if (this.#key === "source") {
      const { stack, layout, optimize, against, procedure, pairs, compared } = state;
      const kept = { stack, layout, optimize, against, procedure, pairs, compared };
      const name = workspace.isOwn("name") ? state.name : DEFAULTS.name;
      const hasSettings = Object.keys(state.set).length || state.input || state.heap;
      if (hasSettings && !state.example) {
        how.notice = "The inputs and the heap's size went with the old text: Undo brings all back.";
      }
      const own = workspace.belongings;
      if (own.rules !== state.rules || own.gc !== state.gc) {
        how.notice = "An example's rules or collector went with the old text: Undo brings all back.";
      }
      workspace.replace({ ...kept, ...own, name, source: text }, how);
    } else {
      const fileBreakpoints = { ...state.fileBreakpoints, [open]: [] };
      workspace.replaceSome({ files: { ...state.files, [open]: text }, fileBreakpoints }, how);
    }
  }

  /** Makes a file the program, and the program one of the files. */
  #makeProgram(name) {
    const { state, workspace } = this;
    const { [name]: source, ...others } = state.files;
    const changes = {
      ...{ name, source, machine: "", start: 0, set: {}, input: "" },
      ...this.#withoutCollector(name),
      files: { [state.name]: state.source, ...others },
      breakpoints: this.#breakpoints,
      fileBreakpoints: { ...state.fileBreakpoints, [state.name]: state.breakpoints, [name]: [] },
    };
    workspace.replaceSome(changes, { name: "change of program" });
  }

  #close(name) {
    const { [name]: _, ...files } = this.state.files;
    const changes =
      name === REFERENCE
        ? { against: "", procedure: "", pairs: "", compared: "" }
        : { files, ...this.#withoutCollector(name) };
    this.workspace.replaceSome(changes, { name: "close" });
  }

  #withoutCollector(name) {
    const { gc, collectors } = this.state;
    return {
      gc: gc === name ? DEFAULTS.gc : gc,
      collectors: collectors.filter((each) => each !== name),
    };
  }

  #drawTabs() {
    const home = $("files");
    const hadFocus = home.contains(document.activeElement);
    home.replaceChildren(...this.#names.map((name) => this.#tab(name)));
    const open = home.querySelector("[aria-pressed=true]");
    home.scrollLeft = open.offsetLeft - home.offsetLeft - (home.clientWidth - open.offsetWidth) / 2;
    if (hadFocus) open.focus();
  }

  #tab(name) {
    const title = name === REFERENCE ? "reference" : name;
    const tab = button(title, () => this.show(name));
    tab.ariaPressed = String(name === this.open);
    if (name === this.state.name) return tab;
    const close = button("", () => this.#close(name), "close");
    close.ariaLabel = `Remove ${title}`;
    return span("joined", tab, close);
  }
}
