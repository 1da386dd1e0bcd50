// The Web Worker of a lane. Its first message has Python's parts, and each later one has a job.

import { startPython } from "./python.js";

const MILLISECONDS_BETWEEN_LOOKS = 100;
let python;

function isRevoked(token) {
  try {
    const request = new XMLHttpRequest();
    request.open("GET", token, false);
    request.send();
    return false;
  } catch {
    return true;
  }
}

/** Gives a function that tells whether a job is abandoned, and is cheap enough to call often. */
function watcherOf(token) {
  let lastLook = performance.now();
  return () => {
    if (!token || performance.now() - lastLook < MILLISECONDS_BETWEEN_LOOKS) return false;
    lastLook = performance.now();
    return isRevoked(token);
  };
}

onmessage = async ({ data: { parts, path, body, token } }) => {
  try {
    if (parts) python = await startPython(parts);
    postMessage(parts ? { terms: python.terms } : python.answer(path, body, watcherOf(token)));
  } catch (failure) {
    console.error(failure);
    // The message of an error in Python is a whole traceback, so that is told by its type.
    postMessage({ failure: failure.type ?? String(failure.message ?? failure) });
  }
};
