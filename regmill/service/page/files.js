// Opening and downloading.

import { post } from "./api.js";
import { element } from "./dom.js";

const SUFFIXES = { controller: "low.scm", scheme: "export.scm", json: "low.json", rules: "rules.scm", source: "scm" };

async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const wide = bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : null;
  // As on the command line, bytes that are not UTF-8 are an error outside comments.
  return new TextDecoder(wide ?? "utf-8").decode(bytes).replace(/\r\n?/g, "\n").replaceAll("\ufffd", "\udc80");
}

/** The state after opening files: rules, a collector, a controller, and files that it loads. */
export async function opened(state, files) {
  const texts = await Promise.all([...files].map(async (file) => [file.name, await textOf(file)]));
  const isRules = ([name, text]) => !name.includes(".gc.") && (/\.rules\./.test(name) || /^\(rule\s/m.test(text));
  const stem = (name) => name.replace(/^.*\/|\.\w+$/g, "");
  const loads = texts.flatMap(([, text]) => [...text.matchAll(/\((?:load|require|#%require)\s+"([^"]*)"/g)]);
  const isLoaded = ([name]) => loads.some(([, path]) => stem(path) === stem(name));
  const programs = texts.filter((each) => !isRules(each) && !each[0].includes(".gc."));
  const main = programs.find((each) => !isLoaded(each)) ?? programs[0];
  const rules = texts.find(isRules);
  const next = main ? { name: main[0], source: main[1] } : { ...state, step: 0, tick: 0 };
  next.files = { ...next.files, ...Object.fromEntries(texts.filter((each) => each !== main && each !== rules)) };
  if (rules) next.rules = rules[1];
  next.gc = texts.find(([name]) => name.includes(".gc."))?.[0] ?? next.gc;
  return next;
}

export async function download(state, body, kind) {
  const own = kind === "source" || kind === "rules";
  const text = own ? state[kind] : (await post("lower", { ...body, emit: kind, annotate: true }, "download")).text;
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
  element("a", { href, download: `${state.name.replace(/\.\w+$/, "")}.${SUFFIXES[kind]}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
