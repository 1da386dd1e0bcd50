// What the browser keeps between visits. Its storage may be full, or refused altogether.

import { stateFrom, textsOf } from "./state.js";

const WORKS = "regmill-works";
const MOST_WORKS = 20;
const MOST_CHARACTERS = 2_000_000;

/** The text that is stored under a name, or null. */
export function stored(name) {
  try {
    return localStorage.getItem(name);
  } catch {
    return null;
  }
}

/** Stores a text, and says whether it could. */
export function store(name, text) {
  try {
    localStorage.setItem(name, text);
    return true;
  } catch {
    return false;
  }
}

/** The user's latest pieces of work. Each has an `id`, the `time` of its last change, a `state`,
 * and the `link` that the address had then, which may be of an earlier state.
 * Several pages may be open, so the storage is read again before each use. */
export class Shelf {
  /** The works that the storage did not take. They last as long as the page. */
  #unstored = [];

  /** The newest first. */
  get works() {
    const isOlder = (work) => this.#unstored.some(({ id }) => id === work.id);
    return [...this.#unstored, ...storedWorks().filter((work) => !isOlder(work))];
  }

  /** Keeps a state in place of the last with that id. Says whether it will outlast the page. */
  keep(id, state) {
    const work = { id, time: Date.now(), link: location.hash, state: structuredClone(state) };
    const texts = textsOf(state);
    const isOther = (each) => each.id !== id && textsOf(each.state) !== texts;
    const works = [work, ...storedWorks().filter(isOther)].slice(0, MOST_WORKS);
    while (works.length > 1 && JSON.stringify(works).length > MOST_CHARACTERS) works.pop();
    const isStored = store(WORKS, JSON.stringify(works));
    this.#unstored = [...(isStored ? [] : [work]), ...this.#unstored.filter(isOther)];
    return isStored;
  }
}

function storedWorks() {
  try {
    return JSON.parse(stored(WORKS)).map((work) => ({ ...work, state: stateFrom(work.state) }));
  } catch {
    return [];
  }
}
