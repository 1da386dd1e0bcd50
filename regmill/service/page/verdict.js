// The verdict in words, with what the machine came to beside it.

import { $, counted } from "./dom.js";

const RESULTS = ["val", "result"];
const brief = (text) => (text.length > 40 ? `${text.slice(0, 39)}…` : text);

export function setVerdict(kind, text, result = "") {
  $("verdict").className = `verdict ${kind}`;
  $("verdict").textContent = text;
  $("result").textContent = result;
}

/** A register that is named like a result, or else the first few that hold something. */
function resultOf({ registers, status }) {
  const held = Object.entries(registers).filter(([, text]) => !/^(#<|\*unassigned)/.test(text));
  const named = held.filter(([name]) => RESULTS.includes(name));
  const shown = (named.length ? named : held).slice(0, 4);
  return status === "halted" ? shown.map(([name, text]) => `${name} = ${brief(text)}`).join(", ") : "";
}

/** `all` is the diff of everything, and `shown` that of the run on the page. Gives diagnostics. */
export function showVerdict(all, shown, file) {
  const at = (line, message) => ({ severity: "error", file: line ? file : null, line, message });
  const { verdict, divergence, reason, assumptions = [], warnings = [], failed_checks: failed = [] } = all;
  const notes = [...assumptions, ...warnings, ...failed];
  if (divergence) {
    const { step, line, rule, what, original, lowered } = divergence;
    const where = all.runs?.length > 1 ? ` of ${all.start ? `start ${all.start}` : all.machine}` : "";
    setVerdict(verdict, `Diverged at step ${step.toLocaleString("en")}${where}`);
    return [at(line, `${what} differs${rule ? `, by rule ${rule}` : ""}\noriginal: ${original}\nlowered: ${lowered}`), ...notes];
  }
  const error = [all.original.error, all.lowered.error].find((each) => each && each.kind !== "cut-short");
  const words = verdict === "inconclusive" ? "Inconclusive" : error ? "Both fail alike" : "Equivalent";
  const one = `${counted(shown.original.steps, "step")}, ${counted(shown.lowered.heap?.collections ?? 0, "collection")}`;
  const many = all.runs?.length > 1 ? counted(all.runs.length, "run") : `${counted(all.trials, "run")} on generated inputs`;
  setVerdict(verdict, `${words}: ${all.trials > 1 ? many : one}`, resultOf(shown.original));
  const cause = reason ?? (error && { ...at(error.line, error.message), hint: error.hint });
  return [...(cause ? [cause] : []), ...notes];
}

/** The verdict of a comparison with the reference, or null if there is none. */
export function showAgainst(result) {
  const words = { equivalent: `Agrees with the reference in ${counted(result?.trials ?? 0, "run")}`, diverged: "Differs from the reference" };
  $("against").hidden = !result;
  $("against").className = `verdict ${result?.verdict}`;
  $("against").textContent = words[result?.verdict] ?? "Not compared with the reference";
}
