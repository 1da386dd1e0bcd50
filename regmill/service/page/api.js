// Requests to the service. Each path has one at a time: a newer one ends the one before.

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
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, signal };
  for (let tries = 1; ; tries++) {
    let reply, document;
    try {
      reply = await fetch(`v1/${path}`, { ...request, body: JSON.stringify(body) });
      document = await reply.json();
    } catch {
      signal.throwIfAborted();
      throw new Refusal([{ severity: "error", message: "The server does not answer." }]);
    }
    signal.throwIfAborted();
    if (reply.ok) return document;
    if (reply.status !== 503 || tries === 5) throw new Refusal(document.diagnostics);
    await new Promise((wake) => setTimeout(wake, 1000 * reply.headers.get("Retry-After")));
  }
}

export const shipped = async (name) => (await fetch(`page/${name}.json`)).json();
