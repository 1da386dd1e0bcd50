// The form for the start, the inputs and the memory system.

import { $, button, element, span } from "./dom.js";
import { markFresh } from "./freshness.js";
import { choiceIn } from "./state.js";

const COLLECTORS = ["copy", "mark-sweep", "mark-compact", "incremental", "generational", "none"];
const FIELDS = ["gc", "stack", "layout", "heap", "grow", "stress", "optimize"];
/** These are shown only if they are set, as a rule's counterexample may set them. */
const RARE_FIELDS = ["max_heap", "result"];
const MOST_INPUTS = 12;
const MOST_STARTS = 200;

const valueIn = (values, name) => (Object.hasOwn(values, name) ? values[name] : "");

export class Options {
  constructor(workspace) {
    Object.assign(this, { state: workspace.state, form: $("options") });
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", ({ target }) => workspace.edit(this.#changeBy(target)));
  }

  /** Makes the form say what the state does. */
  showState() {
    const { state, form } = this;
    const collectors = new Set([...COLLECTORS, ...state.collectors, state.gc]);
    form.elements.gc.replaceChildren(...[...collectors].map((name) => new Option(name)));
    for (const name of [...FIELDS, ...RARE_FIELDS]) {
      const field = form.elements[name];
      if (field.type === "checkbox") field.checked = state[name];
      else field.value = Array.isArray(state[name]) ? state[name].join(" ") : state[name] || "";
      if (RARE_FIELDS.includes(name)) field.closest("label").hidden = !field.value;
    }
    $("inputs").replaceChildren();
    this.showInputs([], {}, {});
  }

  /** Lists the starts and the idle machines in the diff of a `whole` file, which may be null. */
  showStarts(whole) {
    const runs = whole?.runs ?? [];
    const own = choiceIn(this.state);
    const isChosen = Object.keys(own).length > 0;
    const chosen = JSON.stringify(isChosen ? own : choiceIn(whole ?? {}));
    const options = runs.slice(0, MOST_STARTS).map(({ machine, line, outcome, verdict }, at) => {
      const ending = verdict === "diverged" ? verdict : outcome;
      return line
        ? new Option(`${at + 1}: ${machine}, line ${line}, ${ending}`, `{"start":${at + 1}}`)
        : new Option(`${machine}, never started`, JSON.stringify({ machine }));
    });
    // The file may have lost the start that was chosen. The list is then the way to another.
    const isMissing = isChosen && !options.some((option) => option.value === chosen);
    if (isMissing) {
      options.push(new Option("any", "{}"), new Option(own.start ?? own.machine, chosen));
    }
    this.form.elements.start.replaceChildren(...options);
    this.form.elements.start.value = chosen;
    $("start-field").hidden = options.length < 2;
    markFresh("start-field");
  }

  /** A field for each input, which says where its value comes from. What is typed there wins. */
  showInputs(names, fromFile, generated) {
    const typed = Object.keys(this.state.set).filter((name) => this.state.set[name]);
    const wanted = new Set([...typed, ...Object.keys({ ...generated, ...fromFile }), ...names]);
    const fields = new Map();
    for (const field of $("inputs").querySelectorAll("input")) {
      const name = field.dataset.register;
      if (wanted.has(name) || field === document.activeElement) fields.set(name, field);
      else field.closest(".input").remove();
    }
    for (const name of [...new Set([...wanted, ...fields.keys()])].slice(0, MOST_INPUTS)) {
      const field = fields.get(name) ?? this.#newField(name);
      field.placeholder = valueIn(generated, name) || valueIn(fromFile, name);
      field.size = Math.min(24, Math.max(4, field.value.length || field.placeholder.length));
      const origin = this.#originOf(field, typed.includes(name), Object.hasOwn(generated, name));
      field.closest(".input").querySelector(".origin").replaceChildren(origin);
    }
    markFresh("inputs");
  }

  /** The change to the state that a field of the form stands for. */
  #changeBy({ name, type, value, checked, dataset: { register } }) {
    if (register !== undefined) {
      return { set: { ...this.state.set, [register]: value }, example: false };
    }
    if (name === "start") {
      $("inputs").replaceChildren();
      return { start: 0, machine: "", set: {}, ...JSON.parse(value) };
    }
    if (name === "result") return { result: value.split(/\s+/).filter(Boolean) };
    if (type === "checkbox") return { [name]: checked };
    return { [name]: type === "number" ? Number(value) : value };
  }

  #originOf(field, isTyped, isGenerated) {
    if (isTyped) return this.state.example ? "from the example" : "typed";
    if (!isGenerated) return field.placeholder ? "from the file" : "not set";
    return button("generated: keep", () => {
      field.value = field.placeholder;
      field.dispatchEvent(new Event("input", { bubbles: true }));
    });
  }

  #newField(name) {
    const field = element("input", { value: valueIn(this.state.set, name), spellcheck: false });
    field.dataset.register = name;
    $("inputs").append(span("input", element("label", {}, `${name} =`, field), span("origin")));
    return field;
  }
}
