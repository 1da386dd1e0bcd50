// Opening files and folders, which are chosen or dropped. The service tells what each file is for.

import { Refusal, abandon, post, wasAbandoned } from "./api.js";
import { $, counted } from "./dom.js";
import { REFERENCE } from "./tabs.js";
import { atStart } from "./workspace.js";

/** The files of a folder that are read. A file that is given by itself may have any name. */
const SCHEME_FILE = /\.(scm|ss|sls|sld|sch|rkt|lisp|md|org|rules\.json)$/i;
const MOST_FILES = 200;

const isHidden = (path) => path.split("/").some((name) => name.startsWith("."));
const isWanted = (path) => SCHEME_FILE.test(path) && !isHidden(path);

/** Makes the buttons for opening work, and the whole page take what is dropped on it. */
export function acceptFiles(workspace, tabs) {
  // Files that are still being opened must not replace what the user has turned to since.
  workspace.on("replace", () => abandon("open"));
  $("open").onclick = () => $("chooser").click();
  $("open-folder").onclick = () => $("folder-chooser").click();
  for (const chooser of [$("chooser"), $("folder-chooser")]) {
    chooser.onchange = () => {
      const files = [...chooser.files];
      chooser.value = "";
      open(workspace, tabs, async () => chosenFiles(files));
    };
  }
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.addEventListener("dragover", (event) => {
    if (hasFiles(event)) event.preventDefault();
  });
  document.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const entries = items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile());
    open(workspace, tabs, () => droppedFiles(entries));
  });
}

/** Each file of a chooser with its path, which for a folder's files is from within the folder. */
function chosenFiles(files) {
  return files.flatMap((file) => {
    if (!file.webkitRelativePath) return [[file.name, file]];
    const path = file.webkitRelativePath.replace(/^[^/]*\//, "");
    return isWanted(path) ? [[path, file]] : [];
  });
}

/** Each file that was dropped, or is in a dropped folder, with its path. */
async function droppedFiles(entries) {
  const fileOf = (entry) => new Promise((...settle) => entry.file(...settle));
  const files = [];
  const folders = [];
  for (const entry of entries) {
    if (entry.isDirectory) folders.push([entries.length > 1 ? `${entry.name}/` : "", entry]);
    else files.push([entry.name, entry instanceof File ? entry : await fileOf(entry)]);
  }
  while (folders.length && files.length <= MOST_FILES) {
    const [prefix, folder] = folders.shift();
    for (const entry of await entriesOf(folder)) {
      const path = prefix + entry.name;
      if (entry.isDirectory && !isHidden(path)) folders.push([`${path}/`, entry]);
      else if (isWanted(path)) files.push([path, await fileOf(entry)]);
    }
  }
  return files;
}

/** A folder gives its entries a batch at a time. */
async function entriesOf(folder) {
  const reader = folder.createReader();
  const entries = [];
  for (;;) {
    const batch = await new Promise((...settle) => reader.readEntries(...settle));
    if (!batch.length) return entries;
    entries.push(...batch);
  }
}

async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  let encoding = "utf-8";
  if (bytes[0] === 0xff || bytes[1] === 0) encoding = "utf-16le";
  else if (bytes[0] === 0xfe || bytes[0] === 0) encoding = "utf-16be";
  // As on the command line, bytes that are not UTF-8 are an error outside comments.
  const text = new TextDecoder(encoding).decode(bytes).replaceAll("\ufffd", "\udc80");
  return text.replace(/\r\n?/g, "\n");
}

/** Opens the paths and files that `list` gives. If that fails, the state stays as it is. */
async function open(workspace, tabs, list) {
  try {
    const files = (await list()).sort(([a], [b]) => a.localeCompare(b));
    if (!files.length) return workspace.notify("There is no Scheme file in that folder.");
    if (files.length > MOST_FILES) {
      return workspace.notify(`Not opened: that is more than ${MOST_FILES} files.`);
    }
    workspace.notify(`Opening ${counted(files.length, "file")}…`);
    const read = async ([path, file]) => [pathFor(path, workspace.state), await textOf(file)];
    const texts = Object.fromEntries(await Promise.all(files.map(read)));
    const { name, source, against } = workspace.state;
    const present = { ...workspace.belongings.files, [REFERENCE]: against };
    const body = { name, source, files: { ...present, ...texts } };
    const facts = await post("files", body, "open");
    const { given, notice } = placed(workspace, texts, facts, tabs.awaitsReference);
    workspace.notify(notice);
    workspace.replace(given, { name: "Open", notice });
  } catch (failure) {
    if (wasAbandoned(failure)) return;
    if (!(failure instanceof Refusal || failure instanceof DOMException)) throw failure;
    workspace.notify(`Not opened: ${failure.message}`);
  }
}

/** A file that comes without its folder takes the place of the one open file of that name. */
function pathFor(path, { name, files }) {
  const namesakes = [name, ...Object.keys(files)].filter((each) => `/${each}`.endsWith(`/${path}`));
  return namesakes.length === 1 ? namesakes[0] : path;
}

/** The state with each of some `texts` in its place, and a notice of where they went. */
function placed(workspace, texts, facts, awaitsReference) {
  const { state } = workspace;
  const names = Object.keys(texts);
  const factsOf = (name) => facts.files[name];
  const loads = (name, other) => factsOf(name).loads.includes(other);
  // Of files that load each other in a circle, each may be the one to start from.
  const isLoaded = (name) => names.some((other) => loads(other, name) && !loads(name, other));
  const withRole = (...roles) =>
    names.filter((name) => roles.includes(factsOf(name).role) && !isLoaded(name));
  const programs = withRole("controller", "program");
  if (awaitsReference && programs.length === 1) {
    const [name] = programs;
    const { [name]: against, ...helpers } = texts;
    const given = { ...state, against, files: { ...state.files, ...helpers } };
    return { given, notice: `${name} is the reference.` };
  }

  const rank = (name) => factsOf(name).loads.length + (factsOf(name).has_machine ? MOST_FILES : 0);
  // A file is added to the user's program if that or the reference loads it, or if only the
  // program has a machine.
  const wanted = [...facts.source.loads, ...factsOf(REFERENCE).loads];
  const hasOwnMachine = facts.source.has_machine && workspace.isOwn("source");
  const isAdded = (name) => wanted.includes(name) || (hasOwnMachine && !factsOf(name).has_machine);
  const others = programs.filter((name) => name === state.name || !isAdded(name));
  const [main] = others.sort((a, b) => rank(b) - rank(a));
  const given = main
    ? forProgram(workspace, main, texts[main], factsOf(main).loads)
    : { ...state, ...atStart() };
  given.files = { ...given.files, ...texts };
  delete given.files[given.name];
  const notes = [main ? `${main} is the program.` : `Opened ${counted(names.length, "file")}.`];

  const rules = withRole("rules");
  if (rules.length === 1 && !factsOf(rules[0]).loads.length) {
    given.rules = texts[rules[0]];
    delete given.files[rules[0]];
  } else if (rules.length) {
    given.rules = rules.map((name) => `(include ${JSON.stringify(name)})\n`).join("");
  }
  if (rules.length) notes.push(`The rules are from ${rules.join(", ")}.`);

  const collectors = withRole("collector");
  given.collectors = [...new Set([...given.collectors, ...collectors])];
  if (collectors.length) {
    given.gc = collectors[0];
    notes.push(`${given.gc} is the collector.`);
  }
  return { given, notice: notes.join(" ") };
}

/** The state for another program. It keeps the user's rules, collectors and reference, and those of
 * the present files that it `loads` or that the rules may include. */
function forProgram(workspace, name, source, loads) {
  const { against, procedure, pairs, compared } = workspace.state;
  const own = workspace.belongings;
  const isKept = ([each]) => own.rules || loads.includes(each) || own.collectors.includes(each);
  const files = Object.fromEntries(Object.entries(own.files).filter(isKept));
  const gc = Object.hasOwn(files, own.gc) ? own.gc : undefined;
  return { ...own, name, source, files, gc, against, procedure, pairs, compared };
}
