// The way that a request gets to the server. The site with no server has its own file of this name.

const BUSY = 503;
const MOST_TRIES = 5;

/** Gives the reply's `document`, and whether it is `ok`. A failure has a message for the user. */
export async function send(path, body, signal) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body, signal };
  try {
    for (let tries = 1; ; tries++) {
      const reply = await fetch(`v1/${path}`, request);
      const document = await reply.json();
      if (reply.status !== BUSY || tries === MOST_TRIES) return { ok: reply.ok, document };
      await new Promise((wake) => setTimeout(wake, 1000 * reply.headers.get("Retry-After")));
    }
  } catch {
    throw new Error("The server does not answer.");
  }
}
