// The state: one plain object with all that the user has typed and chosen. A link holds all of it.
//
// Its parts are what an undo swaps. Each field is one, except that each file is a part by itself,
// whose key is "files/NAME".

export const DEFAULTS = Object.freeze({
  // The program, and the other files by their names.
  name: "controller.scm",
  source: "",
  files: {},
  rules: "",
  // Which machine runs, and on what. `example` says that the inputs in `set` are an example's.
  machine: "",
  start: 0,
  set: {},
  example: false,
  // What has been typed in the console, and the inputs that failed and were taken out of that.
  input: "",
  setAside: [],
  // The reference: its text, which is a space while its tab is empty, and the boxes over it.
  against: "",
  procedure: "",
  pairs: "",
  compared: "",
  // The options of the lowering. `collectors` are the names of the files that hold one.
  gc: "copy",
  collectors: [],
  stack: "list",
  layout: "split",
  heap: 0,
  max_heap: 0,
  result: [],
  grow: false,
  stress: false,
  optimize: false,
  // The stepper.
  breakpoints: [],
  fileBreakpoints: {},
  loweredBreakpoints: [],
  step: 0,
  tick: 0,
});

const MOST_STEPS = 1_000_000;
const FILE = "files/";

const kindOf = (value) => (value === null ? "null" : Array.isArray(value) ? "array" : typeof value);

/** A whole state. It takes from `given` only what has the right type: a link may hold anything. */
export function stateFrom(given) {
  const state = structuredClone(DEFAULTS);
  for (const name of Object.keys(state)) {
    if (kindOf(given[name]) === kindOf(state[name])) state[name] = structuredClone(given[name]);
  }
  for (const texts of [state.files, state.set]) {
    for (const name of Object.keys(texts)) texts[name] = String(texts[name]);
  }
  state.setAside = state.setAside.filter((each) => kindOf(each) === "object");
  return state;
}

export const keyOfFile = (name) => FILE + name;

export const keysOf = (state) => [
  ...Object.keys(DEFAULTS).filter((name) => name !== "files"),
  ...Object.keys(state.files).map(keyOfFile),
];

/** Whether a part is a text that has an editor. */
export const isText = (key) => key.startsWith(FILE) || ["source", "rules", "against"].includes(key);

export function partOf(state, key) {
  return key.startsWith(FILE) ? state.files[key.slice(FILE.length)] : state[key];
}

/** A file whose text is set to undefined is removed. */
export function setPart(state, key, value) {
  if (!key.startsWith(FILE)) state[key] = value;
  else if (value === undefined) delete state.files[key.slice(FILE.length)];
  else state.files[key.slice(FILE.length)] = value;
}

/** All that was typed or opened, as one string. Two states are the same work if this is equal. */
export function textsOf({ source, files, rules, against, input }) {
  return JSON.stringify([source, files, rules, against.trim(), input]);
}

/** The body of a request about the program as it stands. */
export function bodyOf(state) {
  const { name, source, files, input, gc, stack, layout, grow, stress, optimize } = state;
  return {
    ...{ name, source, input, gc, stack, layout, grow, stress, optimize },
    files: { ...files },
    rules: state.rules.trim() ? [state.rules] : [],
    set: Object.fromEntries(Object.entries(state.set).filter(([, text]) => text.trim())),
    max_steps: MOST_STEPS,
    ...(state.heap && { heap: state.heap }),
    ...(state.max_heap && { max_heap: state.max_heap }),
    ...(state.result.length && { result: state.result }),
    ...choiceIn(state),
  };
}

/** The start or the machine that a state, a body or a result names, as a request names it. */
export function choiceIn({ start, machine }) {
  if (start) return { start };
  return machine ? { machine } : {};
}
