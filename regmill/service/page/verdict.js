// The verdict in words, with what the machine came to beside it.
//
// It is green only if the diff of everything found the two sides equivalent, the run on the page
// got to its end, and no run that was meant to succeed has failed.

import { $, counted } from "./dom.js";
import { inputButtons, inputWords } from "./messages.js";

/** The names of the registers that are taken for the result, if the machine has one of them. */
const RESULTS = ["val", "result"];
const MOST_REGISTERS = 4;
const LONGEST_VALUE = 40;
/** The kinds of diagnostic for the limits on steps or time, and on memory or output. */
const LIMITS = ["step-limit", "out-of-memory"];

const number = (count) => count.toLocaleString("en");
const share = (count, total, noun) => `${number(count)} of ${counted(total, noun)}`;

/** `kind` is the badge's class. */
export function setVerdict(kind, text, result = "") {
  $("verdict").className = `verdict ${kind}`;
  $("verdict").textContent = text;
  $("result").textContent = result;
}

/** Whether the diff of one run was stopped before the machines had ended, or had differed. */
export const isPartial = (result) => result.verdict === "inconclusive";

/** The diagnostic of the limit or the error that ended the diff of one run, if any did. */
export function causeOf({ reason, original, lowered }) {
  const error = [original.error, lowered.error].find((each) => each && each.kind !== "cut-short");
  return reason ?? (error && { severity: "error", ...error });
}

export function showRefusal([{ kind, file }]) {
  if (LIMITS.includes(kind)) setVerdict("inconclusive", "Cut short by a limit");
  else setVerdict("refused", file ? "Cannot be lowered" : "Not run");
}

/** Shows the verdict of a survey, and gives the diagnostics that explain it. */
export function showVerdict({ all, timeline }, workspace) {
  const shown = timeline.result;
  const failures = all.failed_trials ?? [];
  const notes = [
    ...failures.map((each) => failureNote(each, workspace)),
    ...[all.assumptions, all.warnings, all.failed_checks, timeline.notes].flatMap((it) => it ?? []),
  ];
  const diverged = [all, shown].find((each) => each.divergence);
  if (diverged) {
    const { divergence, runs = [], start, machine } = diverged;
    const where = runs.length > 1 ? ` of ${start ? `start ${start}` : machine}` : "";
    setVerdict("diverged", `Diverged at step ${number(divergence.step)}${where}`);
    // The result has only a line. Its file is known if it is the run on the page that diverged.
    const file = shown.divergence?.line === divergence.line ? timeline.diverged_in : null;
    return [divergenceNote(divergence, file), ...notes];
  }
  const [kind, words] = judged(all, shown);
  setVerdict(kind, words, isPartial(shown) ? "" : resultOf(shown));
  const causes = [causeOf(shown), all.verdict === "inconclusive" && causeOf(all)];
  return [...causes.filter(Boolean), ...notes];
}

/** The kind and the words of the verdict, where nothing has diverged. */
function judged(all, shown) {
  const steps = counted(shown.original.steps, "step");
  if (isPartial(shown)) return ["inconclusive", `Cut short after ${steps}`];
  const runs = all.runs ?? [];
  let extent = `${steps}, ${counted(shown.lowered.heap?.collections ?? 0, "collection")}`;
  if (runs.length > 1) extent = counted(runs.length, "run");
  else if (all.trials > 1) extent = `${counted(all.trials, "run")} on generated inputs`;
  if (all.verdict === "inconclusive") return ["inconclusive", `Inconclusive: ${extent}`];
  if (all.failed_trials) {
    const sum = (field) => all.failed_trials.reduce((total, each) => total + each[field], 0);
    return ["failing", `Equivalent, but fails on ${share(sum("count"), sum("total"), "input")}`];
  }
  const failed = runs.filter((run) => run.outcome === "error").length;
  if (failed && runs.length > 1) {
    return ["failing", `Equivalent, but fails in ${share(failed, runs.length, "run")}`];
  }
  if (causeOf(shown)) return ["failing", `Both fail alike: ${extent}`];
  return ["equivalent", `Equivalent: ${extent}`];
}

/** A register that is named like a result, or else the first few that hold something. */
function resultOf({ original: { registers, status } }) {
  if (status !== "halted") return "";
  const held = Object.entries(registers).filter(([, text]) => !/^(#<|\*unassigned)/.test(text));
  const named = held.filter(([name]) => RESULTS.includes(name));
  const brief = (text) => (text[LONGEST_VALUE] ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text);
  const shown = (named.length ? named : held).slice(0, MOST_REGISTERS);
  return shown.map(([name, text]) => `${name} = ${brief(text)}`).join(", ");
}

function divergenceNote({ line, rule, what, original, lowered }, file) {
  const lines = [
    `${what} differs${rule ? `, by rule ${rule}` : ""}`,
    `original: ${original}`,
    `lowered: ${lowered}`,
  ];
  return { severity: "error", file, line, message: lines.join("\n") };
}

/** The warning that a machine fails on some generated inputs, with the error of the smallest. */
function failureNote(failure, workspace) {
  const { count, total, error } = failure;
  const often = `The machine fails on ${share(count, total, "generated input")}.`;
  const message = `${error.message},${inputWords(failure)}\n${often}`;
  return { ...error, severity: "warning", message, more: inputButtons(workspace, failure) };
}
