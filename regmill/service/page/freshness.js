// Keeps the page from showing one run's things as another's.
//
// Every element that shows something of a run has the class "of-run". Any change makes them all
// stale, which dims them, and only the code that draws one anew makes it fresh. If no run comes,
// those that are still stale are blanked.

import { $ } from "./dom.js";

const elements = (ids) => (ids.length ? ids.map($) : document.querySelectorAll(".of-run"));

/** Dims the elements with these ids, or all. */
export function markStale(...ids) {
  for (const each of elements(ids)) each.classList.add("stale");
}

export function markFresh(...ids) {
  for (const each of ids.map($)) each.classList.remove("stale", "blank");
}

/** Blanks those of the elements with these ids, or of all, that are stale. */
export function blankStale(...ids) {
  for (const each of elements(ids)) each.classList.toggle("blank", each.matches(".stale"));
}
