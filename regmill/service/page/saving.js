// Saving to a file: the user's own texts, and the lowered program in each of its formats.

import { post } from "./api.js";
import { element } from "./dom.js";

const SUFFIXES = {
  controller: "low.scm",
  scheme: "export.scm",
  json: "low.json",
  rules: "rules.scm",
  source: "scm",
};

/** `kind` is a key of `SUFFIXES`, and `body` is the request for the program to lower. */
export async function download(state, body, kind) {
  const lowered = () => post("lower", { ...body, emit: kind, annotate: true }, "download");
  const text = kind === "source" || kind === "rules" ? state[kind] : (await lowered()).text;
  const stem = state.name.replace(/^.*\/|\.\w+$/g, "");
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  element("a", { href, download: `${stem}.${SUFFIXES[kind]}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
