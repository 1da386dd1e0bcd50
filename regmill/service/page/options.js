// The form for inputs, the start and the memory system.

import { $, button, element, span } from "./dom.js";

const COLLECTORS = ["copy", "mark-sweep", "mark-compact", "incremental", "generational", "none"];
const FIELDS = ["gc", "stack", "layout", "heap", "grow", "stress", "optimize"];
const MOST_INPUTS = 12;

export class Options {
  constructor(state, onChange) {
    Object.assign(this, { state, onChange, form: $("options") });
    this.form.onsubmit = (event) => event.preventDefault();
    this.form.oninput = ({ target }) => {
      if (target.dataset.register !== undefined) state.set = { ...state.set, [target.dataset.register]: target.value };
      else if (target.name === "start") Object.assign(state, { start: 0, machine: "", set: {} }, JSON.parse(target.value));
      else if (target.type === "checkbox") state[target.name] = target.checked;
      else state[target.name] = target.type === "number" ? Number(target.value) : target.value;
      onChange();
    };
  }

  /** Makes the form say what the state does. */
  show() {
    const { state, form } = this;
    const own = Object.keys(state.files).filter((name) => name.includes(".gc.") || name === state.gc);
    form.elements.gc.replaceChildren(...[...COLLECTORS, ...own].map((name) => new Option(name)));
    for (const name of FIELDS) {
      const field = form.elements[name];
      if (field.type === "checkbox") field.checked = state[name];
      else field.value = state[name] || "";
    }
    $("inputs").replaceChildren();
    this.showInputs([], {}, {});
  }

  /** `runs` are the file's starts and idle machines, and `chosen` is the one on the page. */
  showStarts(runs, chosen) {
    const choices = runs.slice(0, 200).map(({ machine, line, outcome, verdict }, at) => {
      const which = line ? { start: at + 1 } : { machine };
      const title = line ? `${at + 1}: ${machine}, line ${line}, ${verdict === "diverged" ? verdict : outcome}` : `${machine}, never started`;
      return new Option(title, JSON.stringify(which), false, line ? chosen.start === at + 1 : chosen.machine === machine);
    });
    $("start-field").hidden = runs.length < 2;
    this.form.elements.start.replaceChildren(...choices);
  }

  /** A field for each input, which says where its value comes from. What is typed there wins. */
  showInputs(names, fromFile, generated) {
    const { state } = this;
    const isGiven = (name) => Object.hasOwn(state.set, name) && state.set[name];
    const fields = new Map([...$("inputs").querySelectorAll("input")].map((each) => [each.dataset.register, each]));
    const wanted = new Set([...Object.keys(state.set).filter(isGiven), ...Object.keys(generated), ...Object.keys(fromFile), ...names]);
    for (const [name, field] of fields) {
      if (!wanted.has(name) && field !== document.activeElement) field.closest(".input").remove();
    }
    for (const name of [...wanted].slice(0, MOST_INPUTS)) {
      const field = fields.get(name) ?? this.#newField(name);
      const [origin, values] = Object.hasOwn(generated, name) ? ["generated", generated] : ["from the file", fromFile];
      const value = Object.hasOwn(values, name) ? values[name] : "";
      const keep = button("generated: keep", () => this.#keep(field, value));
      field.placeholder = value;
      field.size = Math.min(24, Math.max(4, field.value.length || value.length));
      const words = isGiven(name) ? (state.example ? "from the example" : "typed") : value ? origin : "not set";
      field.closest(".input").querySelector(".origin").replaceChildren(words === "generated" ? keep : words);
    }
  }

  #newField(name) {
    const field = element("input", { value: Object.hasOwn(this.state.set, name) ? this.state.set[name] : "", spellcheck: false });
    field.dataset.register = name;
    $("inputs").append(span("input", element("label", {}, `${name} =`, field), span("origin")));
    return field;
  }

  #keep(field, value) {
    field.value = value;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
