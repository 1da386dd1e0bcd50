// The form for inputs and the memory system.

import { $, button, element } from "./dom.js";

const COLLECTORS = ["copy", "mark-sweep", "mark-compact", "incremental", "generational", "none"];
const FIELDS = ["machine", "gc", "stack", "layout", "heap", "grow", "stress", "optimize"];

export class Options {
  constructor(state, onChange) {
    Object.assign(this, { state, onChange, form: $("options") });
    this.form.onsubmit = (event) => event.preventDefault();
    this.form.oninput = ({ target }) => {
      if (target.dataset.register !== undefined) state.set = { ...state.set, [target.dataset.register]: target.value };
      else if (target.type === "checkbox") state[target.name] = target.checked;
      else state[target.name] = target.type === "number" ? Number(target.value) : target.value;
      onChange();
    };
    $("input").oninput = () => {
      state.input = $("input").value;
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
    $("machine-field").hidden = !state.machine;
    $("input").value = state.input;
    $("source-name").textContent = state.name;
    $("files").replaceChildren(...Object.keys(state.files).map((name) => this.#fileButton(name)));
    $("inputs").replaceChildren();
    this.showInputs([]);
  }

  #fileButton(name) {
    const remove = button(`${name} ×`, () => {
      delete this.state.files[name];
      if (this.state.gc === name) this.state.gc = "copy";
      this.show();
      this.onChange();
    });
    return Object.assign(remove, { ariaLabel: `Remove ${name}` });
  }

  /** A field for each register that the controller reads unset, and for each that has a value. */
  showInputs(names) {
    const { state } = this;
    const given = Object.keys(state.set).filter((name) => state.set[name]);
    const fields = new Map([...$("inputs").querySelectorAll("input")].map((each) => [each.dataset.register, each]));
    const wanted = new Set([...names, ...given]);
    for (const [name, field] of fields) {
      if (!wanted.has(name) && field !== document.activeElement) field.parentNode.remove();
    }
    for (const name of [...wanted].filter((each) => !fields.has(each)).slice(0, 16)) {
      const value = Object.hasOwn(state.set, name) ? state.set[name] : "";
      const field = element("input", { value, size: Math.max(6, value.length), spellcheck: false, placeholder: "datum" });
      field.dataset.register = name;
      $("inputs").append(element("label", {}, `${name} =`, field));
    }
    $("input-field").hidden = !state.input && !/\bread\b/i.test(state.source);
  }
}
