// The workspace: the state, and the only ways to change it, none of which loses the user's work.
//
// An edit changes a little, and the editor of each text can undo it. A replacement, such as opening
// a file, may change anything. It keeps the parts that it changed, so that it can be undone while
// the other parts stay as they have become. Besides, work is put on the shelf as it changes.

import { debounced } from "./dom.js";
import { writeLink } from "./link.js";
import { isText, keyOfFile, keysOf, partOf, setPart, stateFrom, textsOf } from "./state.js";
import { Shelf } from "./storage.js";
import { TypingHistory } from "./typing.js";

const SAVE_MILLISECONDS = 300;
const UNSAVED = "This browser is not keeping your work. Copy the link, or download it.";

/** A text that is shorter than this is no loss. */
const FEW_CHARACTERS = 40;

/** The fields that put the stepper at the start of a new run. */
export const atStart = () => ({ step: 0, tick: 0, loweredBreakpoints: [], setAside: [] });

const newId = () => `${Date.now()} ${Math.random()}`;

/** Its events are "edit", "replace", "shelve", and "notice", whose `detail` is for the user. */
export class Workspace extends EventTarget {
  state = stateFrom({});
  shelf = new Shelf();
  /** The replacements to undo and to redo, the next last. Each has a `name` and `parts`. */
  done = [];
  undone = [];
  #examples;
  #histories = new Map();
  /** The present work's id on the shelf, and whether it has changed since it was put there. */
  #id = newId();
  #hasChanged = false;
  #saveSoon = debounced(() => this.save(), SAVE_MILLISECONDS);

  /** The `examples` are states. Their texts are no work of the user's. */
  constructor(examples) {
    super();
    this.#examples = examples;
  }

  on(event, listener) {
    this.addEventListener(event, ({ detail }) => listener(detail));
  }

  notify(words) {
    this.#tell("notice", words);
  }

  /** The history of the typing in one of the state's texts. */
  historyOf(key) {
    if (!this.#histories.has(key)) this.#histories.set(key, new TypingHistory());
    return this.#histories.get(key);
  }

  /** Whether a part of the state is the user's, and not as an example has it. */
  isOwn(key) {
    return this.#examples.every((example) => partOf(example, key) !== partOf(this.state, key));
  }

  /** The user's own rules and files, with the choice of a collector among those. */
  get belongings() {
    const { rules, files, gc, collectors } = this.state;
    const own = Object.entries(files).filter(([name]) => this.isOwn(keyOfFile(name)));
    const isKept = (name) => !Object.hasOwn(files, name) || own.some(([each]) => each === name);
    return {
      rules: this.isOwn("rules") ? rules : "",
      files: Object.fromEntries(own),
      collectors: collectors.filter(isKept),
      ...(isKept(gc) && { gc }),
    };
  }

  /** Changes some parts, by their keys, so that the program has to be run again. */
  edit(changes) {
    this.amend({ ...atStart(), ...changes });
    this.#tell("edit");
  }

  /** Changes some parts that make no difference to the run. */
  amend(changes) {
    if (Object.entries(changes).some((each) => this.#cutsMuch(...each))) this.#beginAnotherWork();
    for (const [key, value] of Object.entries(changes)) setPart(this.state, key, value);
    // To redo a replacement of a text would overwrite what has just been typed there.
    const typed = Object.keys(changes).filter(isText);
    this.undone = this.undone.filter(({ parts }) => !typed.some((key) => parts.has(key)));
    this.#hasChanged = true;
    this.#saveSoon();
  }

  /** Notes where the stepper is. That belongs in the link, but is no work. */
  moveTo(step, tick) {
    Object.assign(this.state, { step, tick });
    this.#saveSoon();
  }

  /** Sets the first state of a visit. */
  begin(given) {
    Object.assign(this.state, stateFrom(given));
    this.#tell("replace");
  }

  /** Replaces the state. `name` completes "Undo …", and the `notice` says what has happened.
   * A state that `isLinked` is in the address already, and is no work until it is changed. */
  replace(given, { name, notice = "", isLinked = false }) {
    const next = stateFrom(given);
    const differs = (key) =>
      JSON.stringify(partOf(next, key)) !== JSON.stringify(partOf(this.state, key));
    const keys = [...new Set([...keysOf(this.state), ...keysOf(next)])].filter(differs);
    if (!keys.length) return;
    if (keys.includes("rules") && this.belongings.rules.trim()) {
      notice += " Your rules are set aside: Undo brings them back.";
    }
    if (!isLinked) writeLink(this.state, { isLeft: true });
    const parts = new Map(keys.map((key) => [key, { value: partOf(next, key) }]));
    this.done.push({ name, parts: this.#swap(parts) });
    this.undone = [];
    this.#hasChanged = !isLinked;
    this.#announce(notice.trim());
  }

  /** Replaces some fields of the state, and goes to the start of the run. */
  replaceSome(changes, how) {
    this.replace({ ...this.state, ...atStart(), ...changes }, how);
  }

  /** Undoes the last replacement. With a `key`, it undoes the last one of that part. */
  undo(key) {
    this.#travel(this.done, this.undone, key);
  }

  redo(key) {
    this.#travel(this.undone, this.done, key);
  }

  /** Brings the shelf and the link up to date. */
  save() {
    this.#shelve();
    return writeLink(this.state);
  }

  #travel(from, to, key) {
    const at = from.findLastIndex(({ parts }) => !key || parts.has(key));
    if (at < 0) return;
    const { name, parts } = from[at];
    const texts = [...parts.keys()].filter(isText);
    // A later replacement of one of the same texts must be undone first.
    if (from.slice(at + 1).some((later) => texts.some((each) => later.parts.has(each)))) return;
    from.splice(at, 1);
    to.push({ name, parts: this.#swap(parts) });
    this.#hasChanged = true;
    this.#announce("");
  }

  /** Puts parts into the state, each with its history if it has one. Gives the old ones. */
  #swap(parts) {
    if ([...parts.keys()].some(isText)) this.#beginAnotherWork();
    else this.#shelve();
    const old = new Map();
    for (const [key, { value, history }] of parts) {
      old.set(key, { value: partOf(this.state, key), history: this.#histories.get(key) });
      setPart(this.state, key, value);
      if (history) this.#histories.set(key, history);
      else this.#histories.delete(key);
    }
    return old;
  }

  /** Whether a part's new value has less than half of a text that was worth keeping. */
  #cutsMuch(key, value) {
    const old = isText(key) ? (partOf(this.state, key) ?? "") : "";
    return old.length > FEW_CHARACTERS && value.length < old.length / 2;
  }

  /** Leaves the present work on the shelf, so that what follows does not take its place. */
  #beginAnotherWork() {
    this.#shelve();
    this.#id = newId();
  }

  #announce(notice) {
    this.notify(notice);
    this.#tell("replace");
    this.#saveSoon();
  }

  #shelve() {
    if (!this.#hasChanged) return;
    this.#hasChanged = false;
    const { source, rules, against, files } = this.state;
    const texts = textsOf(this.state);
    const isBlank = ![source, rules, against, ...Object.values(files)].join("").trim();
    if (isBlank || this.#examples.some((example) => textsOf(example) === texts)) return;
    if (!this.shelf.keep(this.#id, this.state)) this.notify(UNSAVED);
    this.#tell("shelve");
  }

  #tell(event, detail) {
    this.dispatchEvent(new CustomEvent(event, { detail }));
  }
}
