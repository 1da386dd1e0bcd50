// The controls at the top of the page, which act on the work as a whole.

import { Refusal, wasAbandoned } from "./api.js";
import { $, element } from "./dom.js";
import { download } from "./saving.js";
import { acceptFiles } from "./opening.js";
import { bodyOf } from "./state.js";
import { store, stored } from "./storage.js";

const COPIED_MILLISECONDS = 2500;

/** Makes the controls work. Each of the `examples` has a `title` and a `state`. */
export function arrangeToolbar(workspace, examples, tabs, runner) {
  offerExamples(workspace, examples);
  offerUndo(workspace);
  offerDownloads(workspace, runner);
  offerThemes();
  acceptFiles(workspace, tabs);
  $("new").onclick = () => {
    workspace.replace({}, { name: "New" });
    tabs.goTo(workspace.state.name, 1);
  };
  $("share").onclick = () => copyLink(workspace);
  $("help").onclick = () => $("keys").showModal();
  for (const menu of document.querySelectorAll(".menu")) {
    menu.querySelector("div").addEventListener("click", () => (menu.open = false));
  }
}

/** The list of examples, which ends with the user's earlier work. */
function offerExamples(workspace, examples) {
  const list = $("examples");
  const earlier = element("optgroup", { label: "Your earlier work" });
  /** For each option, the state that it stands for and the name of the replacement. */
  const choices = new WeakMap();
  const option = (title, state, name) => {
    const made = new Option(title);
    choices.set(made, { state, name });
    return made;
  };
  const showEarlier = () => {
    const options = workspace.shelf.works.map(({ time, state }) => {
      const when = new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
      return option(`${state.name}, ${when}`, state, "earlier work");
    });
    earlier.replaceChildren(...options);
    earlier.hidden = !options.length;
  };
  list.append(...examples.map(({ title, state }) => option(title, state, "example")), earlier);
  showEarlier();
  workspace.on("shelve", showEarlier);
  workspace.on("replace", () => (list.value = ""));
  list.onchange = () => {
    const [chosen] = list.selectedOptions;
    if (!choices.has(chosen)) return;
    const { state, name } = choices.get(chosen);
    workspace.replace(state, { name });
    chosen.selected = true;
  };
}

/** The notice of what has just happened, and the buttons that undo and redo a replacement. */
function offerUndo(workspace) {
  const offer = (id, verb, replacement) => {
    $(id).hidden = !replacement;
    $(id).textContent = `${verb} ${replacement?.name}`;
  };
  $("undo").onclick = () => workspace.undo();
  $("redo").onclick = () => workspace.redo();
  workspace.on("notice", (words) => ($("notice").textContent = words));
  workspace.on("replace", () => {
    offer("undo", "Undo", workspace.done.at(-1));
    offer("redo", "Redo", workspace.undone.at(-1));
  });
}

function offerDownloads(workspace, runner) {
  for (const choice of $("download").querySelectorAll("button")) {
    choice.onclick = async () => {
      const { state } = workspace;
      try {
        await download(state, runner.run?.one ?? bodyOf(state), choice.value);
      } catch (failure) {
        if (failure instanceof Refusal) workspace.notify(`Not downloaded: ${failure.message}`);
        else if (!wasAbandoned(failure)) throw failure;
      }
    };
  }
}

function offerThemes() {
  const { dataset } = document.documentElement;
  if (stored("theme")) dataset.theme = stored("theme");
  $("theme").onclick = () => {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    dataset.theme = (dataset.theme ?? system) === "dark" ? "light" : "dark";
    store("theme", dataset.theme);
  };
}

async function copyLink(workspace) {
  await workspace.save();
  try {
    await navigator.clipboard.writeText(location.href);
    $("share").textContent = "Copied";
  } catch {
    $("share").textContent = "Copy it from the address bar";
  }
  setTimeout(() => ($("share").textContent = "Copy link"), COPIED_MILLISECONDS);
}
