// The chart of the heap's use over time, behind the slider.

import { $ } from "./dom.js";
import { markFresh } from "./freshness.js";

/** Of more collections than this, each gets only a short mark. */
const MOST_LONG_MARKS = 60;

function path(className, d) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", "path");
  node.setAttribute("class", className);
  node.setAttribute("d", d);
  return node;
}

export function showChart(samples, isPartial) {
  const steps = samples.at(-1).step;
  const most = Math.max(1, ...samples.map((sample) => sample.size));
  const x = (sample) => ((1000 * sample.step) / (steps || 1)).toFixed(1);
  const y = (pairs) => (99 - (96 * pairs) / most).toFixed(1);
  const points = (field) => samples.map((sample) => `${x(sample)} ${y(sample[field])}`).join("L");
  const collected = samples.filter(
    (sample, at) => sample.collections > (samples[at - 1]?.collections ?? 0),
  );
  const height = collected.length > MOST_LONG_MARKS ? 12 : 100;
  $("chart").replaceChildren(
    path("used", `M0 100L${points("used")}V100Z`),
    path("live", `M0 102L${points("live")}V102Z`),
    path("size", `M${points("size")}`),
    path("collection", collected.map((sample) => `M${x(sample)} 0v${height}`).join("")),
  );
  const key = [`heap of ${most.toLocaleString("en")}`];
  key.push("blue live", "grey garbage", "red collections");
  if (isPartial) key.push("only until the run was cut short");
  $("chart-key").textContent = key.join(" · ");
  $("scrubber").max = steps;
  markFresh("timeline");
}
