// Python under Pyodide, made to do jobs as the server's workers do. Only this file knows Pyodide.
//
// The server forks a process for each job. Here Python's memory is copied once it is ready, and is put back
// after each job. So nothing that a job does reaches the next, even if it is interrupted at any place.

const PACKAGES = "/packages";
const SIGINT = 2;
/** Python reads its interrupt buffer every few microseconds, and only one read in so many does any work. */
const READS_BETWEEN_CHECKS = 64;
const WASM_PAGE = 65536;

/** A promise that is rejected if WebAssembly cannot be set up. Pyodide itself would wait for ever. */
function failureToCompile() {
  const { instantiateStreaming } = WebAssembly;
  return new Promise((_, reject) => {
    WebAssembly.instantiateStreaming = (...given) => {
      const instance = instantiateStreaming(...given);
      instance.catch(reject);
      return instance;
    };
  });
}

/** Starts Pyodide on parts that have been downloaded. It would fetch three of them itself, so this
 * worker's `fetch` is replaced, for good, by one that has only those. */
async function loaded({ wasm, library, packages, lock, loader, runtime }) {
  const [{ loadPyodide }] = await Promise.all([import(loader), import(runtime)]);
  const files = { "pyodide.asm.wasm": wasm, "python_stdlib.zip": library, "pyodide-lock.json": JSON.stringify(lock) };
  const headers = { "Content-Type": "application/wasm" };
  globalThis.fetch = async (url) => new Response(files[String(url).split("/").at(-1)], { headers });
  const indexURL = new URL(".", loader).href;
  const pyodide = await Promise.race([failureToCompile(), loadPyodide({ indexURL })]);
  pyodide.unpackArchive(packages, "zip", { extractDir: PACKAGES });
  pyodide.runPython(`import sys; sys.path.insert(0, "${PACKAGES}")`);
  return pyodide;
}

/** Keeps WebAssembly's memory from growing past a size, so that Python raises MemoryError. */
function limitMemory(bytes) {
  const { grow } = WebAssembly.Memory.prototype;
  WebAssembly.Memory.prototype.grow = function (pages) {
    if (this.buffer.byteLength + pages * WASM_PAGE > bytes) throw new RangeError("over the limit on memory");
    return grow.call(this, pages);
  };
}

/** Gives a function to `answer` a request, and the `terms`: each job's deadline, and the memory. */
export async function startPython(parts) {
  const pyodide = await loaded(parts);
  const module = pyodide._module;
  const inBrowser = pyodide.pyimport("regmill.service.site.in_browser");
  const answerInPython = inBrowser.answer;
  const terms = JSON.parse(inBrowser.set_up(parts.seconds));
  const mostBytes = terms.megabytes * 2 ** 20;
  limitMemory(mostBytes);

  let isAbandoned = () => false;
  let reads = 0;
  pyodide.setInterruptBuffer({
    get 0() {
      return ++reads % READS_BETWEEN_CHECKS === 0 && isAbandoned() ? SIGINT : 0;
    },
    set 0(_) {},
  });
  const fresh = module.HEAPU8.slice();

  /** Gives the `reply`, unless the job was abandoned. Memory never shrinks, so a worker that has
   * taken over half of its limit `isSpent`, and is to be replaced. */
  function answer(path, body, watcher) {
    let reply;
    isAbandoned = watcher;
    try {
      reply = answerInPython(path, body);
    } catch (failure) {
      if (failure.type !== "KeyboardInterrupt") throw failure;
    }
    isAbandoned = () => false;
    module.HEAPU8.set(fresh);
    return { reply, isSpent: module.HEAPU8.length > mostBytes / 2 };
  }

  return { terms, answer };
}
