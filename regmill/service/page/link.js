// The link: the state, compressed, in the fragment of the page's address.

/** Compression takes a moment, so changes to the address wait their turn. */
let queue = Promise.resolve();

const piped = (data, stream) => new Response(new Blob([data]).stream().pipeThrough(stream));

async function fragmentOf(json) {
  const packed = await piped(json, new CompressionStream("deflate")).arrayBuffer();
  const binary = Array.from(new Uint8Array(packed), (byte) => String.fromCharCode(byte)).join("");
  return `#${btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/** Puts a state in the address. With `isLeft`, the browser's Back button will lead to it. */
export function writeLink(state, { isLeft = false } = {}) {
  const json = JSON.stringify(state);
  const write = async () => {
    history.replaceState(null, "", await fragmentOf(json));
    if (isLeft) history.pushState(null, "");
  };
  // A browser may refuse an address that is very long, or that changes very often.
  queue = queue.then(write).catch(() => {});
  return queue;
}

export const hasLink = () => location.hash.length > 1;

/** Whether the page was reloaded before its address could catch up with a piece of work. */
export function lagsBehind(work) {
  const [navigation] = performance.getEntriesByType("navigation");
  return navigation?.type === "reload" && work?.link === location.hash;
}

/** What the address holds, or null if it holds no state or was cut short. */
export async function readLink() {
  try {
    const binary = atob(location.hash.slice(1).replaceAll("-", "+").replaceAll("_", "/"));
    const packed = Uint8Array.from(binary, (char) => char.charCodeAt(0));
    return await piped(packed, new DecompressionStream("deflate")).json();
  } catch {
    return null;
  }
}
