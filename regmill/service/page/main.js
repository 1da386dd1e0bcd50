// Joins the parts: whenever the state changes, lowers and diffs again, and shows the results.

import { Refusal, abandon, post, shipped, wasAbandoned } from "./api.js";
import { showChart } from "./chart.js";
import { $, button, counted, debounced, element } from "./dom.js";
import { Editor } from "./editor.js";
import { download, opened } from "./files.js";
import { Listing } from "./listing.js";
import { showMemory, showOutput, showState } from "./machines.js";
import { Messages } from "./messages.js";
import { Options } from "./options.js";
import { Origins, RULES_FILE } from "./origins.js";
import { assign, bodyOf, fromFragment, toFragment } from "./state.js";
import { Stepper } from "./stepper.js";
import { Transport } from "./transport.js";

const [examples, library] = await Promise.all([shipped("examples"), shipped("library")]);
const state = {};
assign(state, {});
let picture = Promise.resolve();
let rulesChecked = null;

const source = new Editor($("source"), {
  label: "Controller",
  onChange: (text) => edited({ source: text }),
  onPoint: (line) => origins.pointAtSource(line),
  onGutter: toggleBreakpoint,
});
const rules = new Editor($("rules"), {
  label: "Your rules",
  placeholder: "Your own rules go here, such as\n(rule clear (clear $r) => (assign $r (const 0)))",
  onChange: (text) => edited({ rules: text }),
});
const listing = new Listing($("lowered"), (entry) => origins.pointAtLowered(entry));
const origins = new Origins(state, library, { source, rules, listing });
const sourceMessages = new Messages($("source-messages"), source, () => state.name);
const rulesMessages = new Messages($("rules-messages"), rules, () => RULES_FILE);
const options = new Options(state, edited);
const stepper = new Stepper(moved);
const transport = new Transport(state, stepper, () => picture);
const refreshSoon = debounced(refresh, 250);
const saveSoon = debounced(save, 300);

async function save() {
  history.replaceState(null, "", await toFragment(state));
}

/** Replaces the whole state. The browser's Back button brings the old one back. */
async function load(given, remember = true) {
  if (remember) {
    await save();
    history.pushState(null, "");
  }
  assign(state, given);
  source.text = state.source;
  rules.text = state.rules;
  source.mark("breakpoint", state.breakpoints);
  options.show();
  await refresh();
}

function edited(changes = {}) {
  Object.assign(state, changes, { step: 0, tick: 0 });
  refreshSoon();
}

function toggleBreakpoint(line) {
  const others = state.breakpoints.filter((each) => each !== line);
  if (others.length === state.breakpoints.length && source.hasCode(line)) others.push(line);
  source.mark("breakpoint", (state.breakpoints = others));
  saveSoon();
}

function setVerdict(kind, text) {
  $("verdict").className = `verdict ${kind}`;
  $("verdict").textContent = text;
}

/** Shows each diagnostic under the text that it is about. */
function report(group, diagnostics) {
  rulesMessages.show(group, diagnostics.filter((each) => each.file === RULES_FILE));
  sourceMessages.show(group, diagnostics.filter((each) => each.file !== RULES_FILE));
}

async function refresh() {
  const body = bodyOf(state);
  abandon("check", "lower", "timeline", "picture");
  stepper.reset(body);
  transport.run = null;
  source.mark("next", []);
  setVerdict("working", "Running…");
  saveSoon();
  checkRules(body);
  try {
    const { findings, inputs } = await post("check", body);
    options.showInputs(inputs);
    report("program", findings);
    report("run", []);
    const { text, source_map: map } = await post("lower", body);
    listing.show(text, map.items);
    origins.map = map;
    $("lowered-status").textContent = counted(map.items.length, "line");
    const { result, samples } = await post("timeline", body);
    showChart(samples);
    showResult(result);
    transport.run = result;
    await (state.tick ? stepper.toTick(state.step, state.tick) : stepper.toStep(state.step));
    document.body.classList.remove("stale");
  } catch (failure) {
    if (wasAbandoned(failure)) return;
    if (!(failure instanceof Refusal)) throw failure;
    report("program", failure.diagnostics.map(withChoices));
    report("run", []);
    setVerdict("refused", "Cannot be lowered");
    document.body.classList.add("stale");
  }
}

/** A file with several machines gets a button for each. */
function withChoices(diagnostic) {
  if (diagnostic.kind !== "several-machines") return diagnostic;
  const choices = diagnostic.choices.map((machine) => button(machine, () => load({ ...state, machine }), "action"));
  return { ...diagnostic, hint: null, more: [element("br"), ...choices] };
}

function showResult({ verdict, original, lowered, divergence }) {
  const at = (line, message) => ({ severity: "error", file: line ? state.name : null, line, message });
  const extent = `${counted(original.steps, "step")}, ${counted(lowered.heap.collections, "collection")}`;
  if (divergence) {
    const { step, line, rule, what } = divergence;
    const sides = `original: ${divergence.original}\nlowered: ${divergence.lowered}`;
    setVerdict(verdict, `Diverged at step ${step.toLocaleString("en")}`);
    report("run", [at(line, `${what} differs${rule ? `, by rule ${rule}` : ""}\n${sides}`)]);
    return;
  }
  const errors = [original.error, lowered.error].filter(Boolean);
  const error = errors.find((each) => each.kind !== "cut-short");
  const words = verdict === "inconclusive" ? "Agreed up to a limit" : error ? "Both fail alike" : "Equivalent";
  setVerdict(verdict, `${words}: ${extent}`);
  report("run", error ? [at(error.line, error.message.replace(/; use a larger --max-steps/, ""))] : []);
}

async function checkRules({ rules: texts, files, stack, layout }) {
  const body = { rules: texts, files, stack, layout };
  if (rulesChecked === JSON.stringify(body)) return;
  rulesChecked = JSON.stringify(body);
  abandon("rules/check");
  rulesMessages.show("check", []);
  $("rules-status").textContent = texts.length ? "checking…" : "";
  if (!texts.length) return;
  try {
    const { ok, findings, states } = await post("rules/check", body);
    const tested = states ? `, tested on ${counted(states, "state")}` : "";
    $("rules-status").textContent = ok ? `no faults${tested}` : "at fault";
    rulesMessages.show("check", findings.filter((each) => each.severity !== "note").map(withCounterexample));
  } catch (failure) {
    if (wasAbandoned(failure)) return;
    $("rules-status").textContent = "not checked";
    rulesMessages.show("check", failure.diagnostics);
  }
}

function withCounterexample(finding) {
  if (!finding.counterexample) return finding;
  const { controller, options: chosen, input, divergence } = finding.counterexample;
  const given = { name: "counterexample.scm", source: controller, input, step: divergence?.step, ...chosen };
  const use = () => load({ rules: state.rules, files: state.files, ...given });
  const more = [element("pre", { className: "code" }, controller), button("Load this counterexample", use, "action danger")];
  return { ...finding, more };
}

function moved(frame, before) {
  Object.assign(state, { step: frame.step, tick: frame.between ? frame.tick : 0 });
  source.mark("next", [frame.original.line]);
  if (frame.original.line) source.reveal(frame.original.line);
  origins.follow(frame.original.line);
  listing.next = frame.lowered.line;
  transport.show(frame);
  showState(frame, before);
  showOutput(frame, transport.result.lowered.output);
  picture = showMemory(stepper.body, frame.tick);
  saveSoon();
}

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = theme;
}

const exampleState = ({ body }) => ({ ...body, rules: body.rules.join("\n") });

$("examples").append(...examples.map(({ title }, index) => new Option(title, index)));
$("examples").onchange = ({ target }) => target.value && load(exampleState(examples[target.value]));
$("open").onclick = () => $("chooser").click();
$("chooser").onchange = async ({ target }) => {
  const next = await opened(state, target.files);
  target.value = $("examples").value = "";
  await load(next);
};
$("download").onchange = ({ target }) => {
  download(state, bodyOf(state), target.value).catch((failure) => report("run", failure.diagnostics ?? []));
  target.value = "";
};
$("share").onclick = async () => {
  await save();
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  $("share").textContent = copied ? "Copied" : "Copy it from the address bar";
  setTimeout(() => ($("share").textContent = "Copy link"), 2500);
};
const tabs = [...document.querySelectorAll("[data-picture]")];
for (const tab of tabs) {
  tab.onclick = () => {
    for (const each of tabs) {
      each.ariaPressed = String(each === tab);
      $(each.dataset.picture).hidden = each !== tab;
    }
  };
}
window.onresize = debounced(() => stepper.frame && showMemory(stepper.body, stepper.frame.tick), 300);
$("help").onclick = () => $("keys").showModal();
$("theme").onclick = () => {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const theme = (document.documentElement.dataset.theme ?? system) === "dark" ? "light" : "dark";
  setTheme(theme);
  localStorage.setItem("theme", theme);
};

async function followLink() {
  const given = await fromFragment(location.hash);
  const broken = location.hash.length > 1 && !given;
  await load(given ?? exampleState(examples[0]), false);
  if (broken) report("run", [{ severity: "warning", message: "The link is damaged or cut short, so this is an example." }]);
}

window.onpopstate = followLink;
setTheme(localStorage.getItem("theme"));
await followLink();
