// Joins the parts: whenever the state changes, lowers and diffs again, and shows the results.

import { Refusal, abandon, post, shipped, wasAbandoned } from "./api.js";
import { showChart } from "./chart.js";
import { Console } from "./console.js";
import { $, button, counted, debounced, element } from "./dom.js";
import { download, opened } from "./files.js";
import { Listing } from "./listing.js";
import { Messages } from "./messages.js";
import { Options } from "./options.js";
import { Origins } from "./origins.js";
import { arrangePanes, fold } from "./panes.js";
import { Pictures } from "./pictures.js";
import { showState } from "./registers.js";
import { RULES_FILE, Rules } from "./rules.js";
import { assign, bodyOf, forOtherText, fromFragment, toFragment } from "./state.js";
import { Stepper } from "./stepper.js";
import { REFERENCE, Tabs } from "./tabs.js";
import { Transport } from "./transport.js";
import { setVerdict, showAgainst, showVerdict } from "./verdict.js";

const TRIALS = 30;
const [examples, library] = await Promise.all([shipped("examples"), shipped("library")]);
const state = {};
assign(state, {});
let picture = Promise.resolve();
let wholeFile = { key: null };

const refreshSoon = debounced(refresh, 250);
const saveSoon = debounced(save, 300);
const tabs = new Tabs(state, { onChange: textChanged, onPoint: (...place) => origins.pointAtSource(...place), onBreakpoints: saveSoon });
const rules = new Rules((text) => edited({ rules: text }), (given) => load({ rules: state.rules, files: state.files, ...given }));
const listing = new Listing($("lowered"), state, (entry) => origins.pointAtLowered(entry));
const origins = new Origins(state, library, { tabs, rules: rules.editor, listing });
const messages = new Messages($("source-messages"), tabs);
const options = new Options(state, () => edited({ example: false }));
const terminal = new Console(state, () => refresh(Object.assign(state, { step: Number.MAX_SAFE_INTEGER, tick: 0 })));
const pictures = new Pictures();
const stepper = new Stepper(moved);
const transport = new Transport(state, stepper, () => picture);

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
  tabs.show(state.name);
  rules.editor.text = state.rules;
  fold($("rules-pane"), !state.rules.trim());
  options.show();
  await refresh();
}

function edited(changes = {}) {
  Object.assign(state, changes, { step: 0, tick: 0, loweredBreakpoints: [] });
  refreshSoon();
}

function textChanged(replaced) {
  if (replaced) {
    assign(state, forOtherText(state));
    tabs.show(state.name, true);
    rules.editor.text = state.rules;
    $("examples").value = "";
    options.show();
  }
  edited();
}

/** Shows each diagnostic under the text that it is about. */
function report(group, diagnostics) {
  rules.messages.show(group, diagnostics.filter((each) => each.file === RULES_FILE));
  messages.show(group, diagnostics.filter((each) => each.file !== RULES_FILE));
  if (diagnostics.some((each) => each.file === RULES_FILE)) fold($("rules-pane"), false);
}

/** The diff of a file from top to bottom, whatever start and inputs are chosen. */
async function diffOfWholeFile(body) {
  const whole = { ...body, set: {}, start: undefined, machine: undefined, trials: TRIALS };
  const key = JSON.stringify(whole);
  if (key !== wholeFile.key) wholeFile = { key, result: await post("diff", whole, "whole") };
  return wholeFile.result;
}

/** The diff of all that is chosen, and the body of a request for the one run to step through. */
async function surveyed(body) {
  const isFile = [state.source, ...Object.values(state.files)].some((text) => /make-machine/i.test(text));
  const whole = isFile ? await diffOfWholeFile(body) : null;
  const { start, machine } = body.start || body.machine ? body : (whole ?? {});
  const one = { ...body, ...(start ? { start } : machine && { machine }) };
  const all = whole && !Object.keys(body.set).length ? whole : await post("diff", { ...one, trials: TRIALS });
  const isOther = all === whole && (start !== whole.start || machine !== whole.machine);
  const { inputs: generated, options: tight } = isOther ? await post("diff", { ...one, trials: TRIALS }) : all;
  options.showStarts(whole?.runs ?? [], one);
  return { all, whole, generated, one: { ...one, set: { ...generated, ...body.set }, ...tight } };
}

async function refresh() {
  const body = bodyOf(state);
  abandon("whole", "diff", "against", "check", "lower", "timeline", "picture", "ahead");
  stepper.reset(body);
  transport.run = null;
  for (const kind of ["next", "missed"]) tabs.mark(kind, []);
  for (const group of ["program", "run", "against"]) report(group, []);
  showAgainst(null);
  saveSoon();
  rules.check(body);
  document.body.classList.add("stale");
  if (!state.source.trim()) return setVerdict("working", "Nothing to run yet");
  setVerdict("working", "Running…");
  try {
    const { all, whole, generated, one } = await surveyed(body);
    const requests = ["check", "lower", "timeline"].map((path) => post(path, one));
    for (const each of requests) each.catch(() => {});
    const { findings, inputs } = await requests[0];
    report("program", findings);
    const [{ text, source_map: map }, timeline] = await Promise.all(requests.slice(1));
    options.showInputs(inputs, timeline.inputs, generated);
    terminal.showRun(timeline.reads, whole?.transcript === timeline.result.original.output ? null : whole?.transcript);
    listing.show(text, map.items);
    origins.map = map;
    $("lowered-status").textContent = counted(map.items.length, "line");
    showChart(timeline.samples);
    report("run", showVerdict(all, timeline.result, state.name));
    tabs.mark("missed", (all.coverage?.missed_places ?? []).map(({ file, line }) => [file, line]));
    stepper.reset(one);
    pictures.reset(one);
    transport.run = timeline.result;
    state.step = Math.min(state.step, timeline.result.original.steps);
    await transport.after(state.tick ? stepper.toTick(state.step, state.tick) : stepper.toStep(state.step));
    document.body.classList.remove("stale");
    if (state.against.trim()) await compare(one, body.set);
  } catch (failure) {
    if (wasAbandoned(failure)) return;
    if (!(failure instanceof Refusal)) throw failure;
    report("program", failure.diagnostics.map(withChoices));
    setVerdict("refused", "Cannot be lowered");
  }
}

async function compare(one, set) {
  try {
    const result = await post("diff", { ...one, set, against: state.against }, "against");
    const { mismatch: difference, reason, inputs } = result;
    const given = Object.entries(inputs).map(([name, text]) => `${name} = ${text}`).join(", ");
    const use = button("Load these inputs", () => load({ ...state, set: { ...set, ...inputs }, example: false }), "action danger");
    const message = difference && `${difference.what} differs${given && ` for ${given}`}\nyours: ${difference.mine}\nreference: ${difference.theirs}\n`;
    showAgainst(result);
    report("against", difference ? [{ severity: "error", message, more: given ? [use] : [] }] : reason ? [reason] : []);
  } catch (failure) {
    if (!(failure instanceof Refusal)) throw failure;
    showAgainst({ verdict: "refused" });
    report("against", failure.diagnostics);
  }
}

/** A file with several machines gets a button for each. */
function withChoices(diagnostic) {
  if (!diagnostic.choices?.length) return diagnostic;
  const choices = diagnostic.choices.map((machine) => button(machine, () => load({ ...state, machine }), "action"));
  return { ...diagnostic, hint: null, more: [element("br"), ...choices] };
}

function moved(frame, before, coming) {
  const { place } = frame.original;
  Object.assign(state, { step: frame.step, tick: frame.between ? frame.tick : 0 });
  tabs.mark("next", place ? [place] : []);
  if (place && tabs.open !== REFERENCE) tabs.reveal(...place);
  origins.follow(place);
  listing.next = frame.lowered.line;
  transport.show(frame);
  showState(frame, before);
  terminal.showOutput(frame, transport.result.lowered.output);
  picture = pictures.show(frame.tick, coming.map((each) => each.tick));
  saveSoon();
}

function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = theme;
}

const exampleState = ({ body }) => ({ ...body, rules: body.rules.join("\n"), example: true, borrowed: true });

$("examples").append(...examples.map(({ title }, index) => new Option(title, index)));
$("examples").onchange = ({ target }) => target.value && load(exampleState(examples[target.value]));
$("new").onclick = async () => {
  $("examples").value = "";
  await load({});
  tabs.goTo(state.name, 1);
};
$("open").onclick = () => $("chooser").click();
$("chooser").onchange = async ({ target }) => {
  const next = await opened(state, target.files);
  target.value = $("examples").value = "";
  await load(next);
};
$("compare").onclick = () => {
  state.against ||= " ";
  tabs.show(REFERENCE);
  tabs.editor.selectAll();
  report("against", [{ severity: "note", message: "Paste the machine to compare with. Both get the same inputs, and must come to the same results." }]);
};
for (const choice of $("download").querySelectorAll("button")) {
  choice.onclick = () => {
    $("download").open = false;
    download(state, stepper.body, choice.value).catch((failure) => report("run", failure.diagnostics ?? []));
  };
}
$("share").onclick = async () => {
  await save();
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  $("share").textContent = copied ? "Copied" : "Copy it from the address bar";
  setTimeout(() => ($("share").textContent = "Copy link"), 2500);
};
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

arrangePanes();
new ResizeObserver(debounced(() => {
  if (!stepper.frame || Math.abs(pictures.body.width + 16 - $("pictures").offsetWidth) < 20) return;
  pictures.reset(stepper.body);
  pictures.show(stepper.frame.tick);
}, 300)).observe($("pictures"));
window.onpopstate = followLink;
setTheme(localStorage.getItem("theme"));
await followLink();
