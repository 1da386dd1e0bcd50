// The way that a request gets to Python on the site with no server. It replaces the server's send.js.

import { download } from "./download.js";
import { Lane } from "./lane.js";
import { noteThatRulesAreOnlyTested, showFailure, showProgress, showReady } from "./notices.js";

const parts = download((fraction) => showProgress("Loading Python…", fraction));
const usual = new Lane("jobs", parts, showStart);
// A check of rules can take all of its time, so it has a Python of its own, from the first such check on.
const forRules = new Lane("rules", parts);

usual.start();
noteThatRulesAreOnlyTested();

/** Shows that Python is starting, from when its parts have come until it is `ready`. */
function showStart(ready) {
  parts.then(() => showProgress("Starting Python…"), () => {});
  ready.then(showReady, showFailure);
}

/** Gives the reply's `document`, and whether it is `ok`. A failure has a message for the user. */
export async function send(path, body, signal) {
  const lane = path === "rules/check" ? forRules : usual;
  return JSON.parse(await lane.submit(`/v1/${path}`, body, signal));
}
