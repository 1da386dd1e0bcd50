// Requests to the service. Each path has one at a time: a newer one ends the one before.

import { send } from "./send.js";

const pending = new Map();

/** The service would not do it. `diagnostics` say why. */
export class Refusal extends Error {
  constructor(diagnostics) {
    super(diagnostics[0].message);
    this.diagnostics = diagnostics;
  }
}

export function abandon(...paths) {
  for (const path of paths) pending.get(path)?.abort();
}

export const wasAbandoned = (failure) => failure.name === "AbortError";

export async function post(path, body, channel = path) {
  abandon(channel);
  const { signal } = pending.set(channel, new AbortController()).get(channel);
  const { ok, document } = await send(path, JSON.stringify(body), signal).catch(({ message }) => {
    return { ok: false, document: { diagnostics: [{ severity: "error", message }] } };
  });
  signal.throwIfAborted();
  if (!ok) throw new Refusal(document.diagnostics);
  return document;
}

export const shipped = async (name) => (await fetch(`page/${name}.json`)).json();
