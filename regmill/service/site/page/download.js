// The download of Python's parts. They are kept, so that a new worker need not fetch them again.

const address = (path) => new URL(`../${path}`, import.meta.url).href;

async function fetched(path, options) {
  const reply = await fetch(address(path), options).catch(() => null);
  if (!reply?.ok) throw new Error(`${path} could not be fetched${reply ? ` (status ${reply.status})` : ""}`);
  return reply;
}

/** The content of a compressed file. `onBytes` gets the length of each piece as it comes. */
async function unpacked(path, onBytes) {
  const counter = new TransformStream({
    transform(piece, output) {
      onBytes(piece.length);
      output.enqueue(piece);
    },
  });
  const content = (await fetched(path)).body.pipeThrough(counter).pipeThrough(new DecompressionStream("gzip"));
  return new Response(content).arrayBuffer().catch(() => {
    throw new Error(`${path} is damaged or cut short`);
  });
}

/** Gives what `startPython` takes. `onProgress` gets the fraction that has come so far. */
export async function download(onProgress) {
  onProgress(0);
  const manifest = await fetched("python/manifest.json", { cache: "no-cache" });
  const { archives, scripts, lock, seconds } = await manifest.json();
  if (!(typeof seconds === "number" && seconds > 0)) {
    throw new Error("seconds in python/manifest.json is not a positive number");
  }
  const total = Object.values(archives).reduce((sum, { size }) => sum + size, 0);
  let done = 0;
  const get = ({ path }) => unpacked(path, (length) => onProgress((done += length) / total));
  const [wasm, library, packages] = await Promise.all([archives.wasm, archives.library, archives.packages].map(get));
  const [loader, runtime] = [scripts.loader, scripts.runtime].map(({ path }) => address(path));
  return { wasm, library, packages, lock, loader, runtime, seconds };
}
