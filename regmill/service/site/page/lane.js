// A lane is a queue of jobs with one Web Worker, which does them in turn and is replaced when it must be.
//
// A worker that is computing receives no message, and a static host cannot allow shared memory. So each job
// has a token, the address of a blob, which the worker looks up now and then. Revoking it abandons the job.

/** How long a worker may go on with an abandoned job. A new worker would take about as long to start. */
const LINGER_SECONDS = 2;
const CRASHED = "Python crashed in this browser, and a new one takes the next job.";

/** Makes a worker from a blob, since only then is it bound by the page's content security policy. */
function newWorker(name) {
  const script = `import ${JSON.stringify(new URL("worker.js", import.meta.url))};`;
  return new Worker(URL.createObjectURL(new Blob([script], { type: "text/javascript" })), { type: "module", name });
}

export class Lane {
  #waiting = [];
  #isBusy = false;
  #worker = null;
  /** A promise of the worker's limits on time and memory, for when it is ready. */
  #ready = null;

  /** `parts` is a promise of what `download` gives. `onStart` gets a promise for each worker that starts. */
  constructor(name, parts, onStart = () => {}) {
    Object.assign(this, { name, parts, onStart });
  }

  /** Starts a worker unless there is one. After a failure to start, the next job tries again. */
  start() {
    if (this.#ready) return this.#ready;
    this.#ready = this.#started().catch((failure) => {
      this.#worker?.terminate();
      this.#ready = null;
      throw new Error(`Python could not be loaded: ${failure.message}. Reload the page to try again.`);
    });
    this.onStart(this.#ready);
    return this.#ready;
  }

  /** Gives the reply to a job, as JSON. The job is abandoned when `signal` says so. */
  submit(path, body, signal) {
    return new Promise((resolve, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      this.#waiting.push({ path, body, signal, resolve, reject });
      if (!this.#isBusy) this.#work();
    });
  }

  async #started() {
    const parts = await this.parts;
    this.#worker = newWorker(this.name);
    const { terms, failure } = await this.#ask({ parts });
    if (!terms) throw new Error(failure);
    return terms;
  }

  /** Sends the worker a message, and gives its answer. */
  #ask(message) {
    return new Promise((resolve) => {
      this.#worker.onmessage = ({ data }) => resolve(data);
      this.#worker.onerror = (event) => resolve({ failure: event.message ?? "a script of its worker is missing or damaged" });
      this.#worker.postMessage(message);
    });
  }

  async #work() {
    this.#isBusy = true;
    while (this.#waiting.length) {
      const job = this.#waiting.shift();
      await this.#run(job).then(job.resolve, job.reject);
    }
    this.#isBusy = false;
  }

  async #run({ path, body, signal }, isWatched = true) {
    const { seconds, reply: overdue } = (await this.start()).deadlines[path];
    signal.throwIfAborted();
    const token = URL.createObjectURL(new Blob());
    const timers = [];
    const deadline = Promise.withResolvers();
    const killAfter = (delay) => timers.push(setTimeout(deadline.resolve, 1000 * delay, { reply: overdue, isSpent: true }));
    const abandon = () => {
      URL.revokeObjectURL(token);
      killAfter(LINGER_SECONDS);
    };
    killAfter(seconds);
    signal.addEventListener("abort", abandon);
    const answer = this.#ask({ path, body, token: isWatched && token });
    const { reply, failure, isSpent } = await Promise.race([answer, deadline.promise]);
    signal.removeEventListener("abort", abandon);
    timers.forEach(clearTimeout);
    URL.revokeObjectURL(token);
    if (failure || isSpent) this.#replaceWorker();
    if (failure) throw new Error(`${CRASHED}\nThe cause: ${failure}`);
    // No reply means that the worker took the job for abandoned. If it was, the second try ends at
    // once. If not, this browser hides tokens from its workers, so the job is run with none.
    return reply ?? this.#run({ path, body, signal }, false);
  }

  #replaceWorker() {
    this.#worker.terminate();
    this.#ready = null;
    this.start().catch(() => {}); // The next job reports it.
  }
}
