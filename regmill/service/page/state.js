// All that the user has chosen, and its place in the link.

// `example` says that the inputs are an example's, and `borrowed` that the rules and files are.
export const DEFAULTS = Object.freeze({
  name: "controller.scm", source: "", rules: "", files: {}, set: {}, input: "", machine: "", start: 0,
  against: "", example: false, borrowed: false,
  gc: "copy", stack: "list", layout: "split", heap: 0, grow: false, stress: false, optimize: false,
  breakpoints: [], fileBreakpoints: {}, loweredBreakpoints: [], step: 0, tick: 0,
});
const MOST_STEPS = 1_000_000;

/** Takes from `given` only what has the right type, since a link may hold anything. */
export function assign(state, given) {
  for (const [name, usual] of Object.entries(structuredClone(DEFAULTS))) {
    const value = given[name];
    const fits = value !== null && typeof value === typeof usual && Array.isArray(value) === Array.isArray(usual);
    state[name] = fits ? structuredClone(value) : usual;
  }
}

/** What is left of a state when its whole text is replaced: nothing that was about the old one. */
export function forOtherText({ source, rules, files, gc, stack, layout, optimize, against, borrowed }) {
  return { source, stack, layout, optimize, against, ...(!borrowed && { rules, files, gc }) };
}

export function bodyOf(state) {
  const { name, source, files, input, gc, stack, layout, grow, stress, optimize } = state;
  return {
    name, source, files, input, gc, stack, layout, grow, stress, optimize,
    rules: state.rules.trim() ? [state.rules] : [],
    set: Object.fromEntries(Object.entries(state.set).filter(([, text]) => String(text).trim())),
    max_steps: MOST_STEPS,
    ...(state.heap && { heap: state.heap }),
    ...(state.start ? { start: state.start } : state.machine && { machine: state.machine }),
  };
}

const piped = (data, stream) => new Response(new Blob([data]).stream().pipeThrough(stream));

export async function toFragment(state) {
  const packed = await piped(JSON.stringify(state), new CompressionStream("deflate")).arrayBuffer();
  const binary = Array.from(new Uint8Array(packed), (byte) => String.fromCharCode(byte)).join("");
  return `#${btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/** Null if the link holds no state, or was cut short. */
export async function fromFragment(fragment) {
  try {
    const binary = atob(fragment.slice(1).replaceAll("-", "+").replaceAll("_", "/"));
    const packed = Uint8Array.from(binary, (char) => char.charCodeAt(0));
    return await piped(packed, new DecompressionStream("deflate")).json();
  } catch {
    return null;
  }
}
