// Panes that fold, and the bars between them that resize.

import { button, element } from "./dom.js";

const LEAST = 120;

export function fold(pane, folded) {
  pane.classList.toggle("folded", folded);
  const toggle = pane.querySelector(".toggle");
  toggle.ariaExpanded = String(!folded);
}

/** Makes the first word of each pane's title a button, and puts a bar between neighbours. */
export function arrangePanes() {
  for (const title of document.querySelectorAll(".pane > .title > h2")) {
    const pane = title.closest(".pane");
    title.replaceChildren(button(title.textContent, () => fold(pane, !pane.matches(".folded")), "toggle"));
    fold(pane, false);
  }
  for (const pane of document.querySelectorAll(".row > .pane + .pane")) {
    pane.before(bar(pane.previousElementSibling, pane, "width"));
  }
  const [upper, lower] = document.querySelectorAll(".row");
  upper.after(bar(upper, lower, "height"));
}

function bar(first, second, size) {
  const across = size === "width";
  const node = element("div", { className: `bar ${size}`, role: "separator", tabIndex: 0, ariaValueNow: "50" });
  Object.assign(node, { ariaOrientation: across ? "vertical" : "horizontal", ariaLabel: `Change the ${size} of the panes` });
  const move = (by) => {
    // Next to a folded pane, the bar moves the one beyond it.
    const open = (pane, way) => (pane.matches(".folded") && pane[way]?.[way]) || pane;
    const both = [open(first, "previousElementSibling"), open(second, "nextElementSibling")];
    const [a, b] = both.map((each) => each.getBoundingClientRect()[size]);
    const weight = both.reduce((sum, each) => sum + Number(getComputedStyle(each).flexGrow), 0);
    const share = Math.max(LEAST, Math.min(a + by, a + b - LEAST)) / (a + b);
    both[0].style.flexGrow = weight * share;
    both[1].style.flexGrow = weight * (1 - share);
    node.ariaValueNow = String(Math.round(100 * share));
  };
  node.onpointerdown = (event) => node.setPointerCapture(event.pointerId);
  node.onpointermove = (event) => {
    const { x, y } = node.getBoundingClientRect();
    if (node.hasPointerCapture(event.pointerId)) move(across ? event.clientX - x : event.clientY - y);
  };
  node.onkeydown = ({ key }) => key.startsWith("Arrow") && move(/Left|Up/.test(key) ? -24 : 24);
  return node;
}
