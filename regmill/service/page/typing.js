// The undo history of the typing in one text. A browser has one history for the whole page, and
// drops it when a text is set, so each file keeps its own.

const MOST_VERSIONS = 300;

/** A version is a `text`, with the `start` and the `end` of its selection. */
export class TypingHistory {
  /** Where the user was in this text when it was last in an editor. */
  view = { start: 0, end: 0, scrollTop: 0 };
  #earlier = [];
  #later = [];
  /** The last edit, while more of its kind may still join it. */
  #run = null;

  /** Notes an edit, whose `kind` is the `inputType` of its event. A word's letters are one edit. */
  record(before, after, kind) {
    const isByKey = /^(insertText|insertCompositionText|deleteContent)/.test(kind);
    const goesOn = isByKey && this.#run?.kind === kind && this.#run.cursor === before.end;
    if (!goesOn) this.#earlier = [...this.#earlier.slice(1 - MOST_VERSIONS), before];
    const endsWord = kind === "insertText" && /\s/.test(after.text[after.end - 1]);
    this.#run = endsWord ? null : { kind, cursor: after.end };
    this.#later = [];
  }

  /** The version before the present one, or undefined. */
  undo(present) {
    return this.#move(present, this.#earlier, this.#later);
  }

  redo(present) {
    return this.#move(present, this.#later, this.#earlier);
  }

  #move(present, from, to) {
    this.#run = null;
    if (from.length) to.push(present);
    return from.pop();
  }
}
