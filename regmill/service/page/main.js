// The start of the page: makes its parts, joins them, and chooses what to show first.
//
// The user changes the `workspace`. The `runner` then asks the service about the program, and has
// the panes show what it learns.

import { shipped } from "./api.js";
import { Console } from "./console.js";
import { $ } from "./dom.js";
import { hasLink, lagsBehind, readLink } from "./link.js";
import { Listing } from "./listing.js";
import { Reports } from "./messages.js";
import { Options } from "./options.js";
import { Origins } from "./origins.js";
import { arrangePanes } from "./panes.js";
import { Reference } from "./reference.js";
import { Rules } from "./rules.js";
import { Runner } from "./runner.js";
import { stateFrom, textsOf } from "./state.js";
import { Tabs } from "./tabs.js";
import { arrangeToolbar } from "./toolbar.js";
import { Workspace } from "./workspace.js";

const LINK = { name: "link", isLinked: true };
const DAMAGED = "The link is damaged or cut short, so it was not opened.";

const [bodies, library] = await Promise.all([shipped("examples"), shipped("library")]);
const examples = bodies.map(({ title, body }) => ({
  title,
  state: stateFrom({ ...body, rules: body.rules.join("\n"), example: true }),
}));

arrangePanes();
const workspace = new Workspace(examples.map((each) => each.state));
const { state } = workspace;
const tabs = new Tabs(workspace, {
  onPoint: (file, line) => origins.pointAtSource(file, line),
  onReferenceEdit: () => reference.compareSoon(),
});
const rules = new Rules(workspace, tabs);
const listing = new Listing($("lowered"), state, (entry) => origins.pointAtLowered(entry));
const origins = new Origins(state, library, { tabs, rules: rules.editor, listing });
const reports = new Reports(tabs, rules);
const reference = new Reference(workspace, tabs, reports);
const options = new Options(workspace);
const terminal = new Console(workspace);
const panes = { tabs, rules, listing, origins, options, terminal, reports, reference };
const runner = new Runner(workspace, panes);
arrangeToolbar(workspace, examples, tabs, runner);

workspace.on("edit", () => runner.restart({ atOnce: false }));
workspace.on("replace", () => {
  for (const pane of [tabs, rules, options, reference, terminal]) pane.showState();
  runner.restart({ atOnce: true });
});

/** Shows the link's state, or else the last visit's work, or else the first example. */
async function begin() {
  const [work] = workspace.shelf.works;
  const last = work?.state;
  if (lagsBehind(work)) return workspace.begin(last);
  const linked = await readLink();
  if (linked && last && textsOf(stateFrom(linked)) !== textsOf(last)) {
    Object.assign(state, last);
    workspace.replace(linked, { ...LINK, notice: "Your last work is kept, under Examples." });
    return;
  }
  workspace.begin(linked ?? last ?? examples[0].state);
  if (!linked && hasLink()) workspace.notify(DAMAGED);
  else if (!linked && last) workspace.notify("This is your work from the last visit.");
}

await begin();
window.addEventListener("popstate", async () => {
  const linked = await readLink();
  if (linked) workspace.replace(linked, LINK);
  else if (hasLink()) workspace.notify(DAMAGED);
});
document.addEventListener("visibilitychange", () => workspace.save());
window.addEventListener("pagehide", () => workspace.save());
