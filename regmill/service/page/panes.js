// Panes that fold, and the bars between them that resize.

import { button, element } from "./dom.js";

/** In pixels: the least size of a pane, and how far an arrow key moves a bar. */
const LEAST = 120;
const BY_KEY = 24;

export function fold(pane, folded) {
  pane.classList.toggle("folded", folded);
  const toggle = pane.querySelector(".toggle");
  toggle.ariaExpanded = String(!folded);
}

/** Makes the first word of each pane's title a button, and puts a bar between neighbours. */
export function arrangePanes() {
  for (const title of document.querySelectorAll(".pane > .title > h2")) {
    const pane = title.closest(".pane");
    const toggle = () => fold(pane, !pane.matches(".folded"));
    title.replaceChildren(button(title.textContent, toggle, "toggle"));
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
  const node = element("div", {
    className: `bar ${size}`,
    role: "separator",
    tabIndex: 0,
    ariaValueNow: "50",
    ariaOrientation: across ? "vertical" : "horizontal",
    ariaLabel: `Change the ${size} of the panes`,
  });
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
    if (!node.hasPointerCapture(event.pointerId)) return;
    const { x, y } = node.getBoundingClientRect();
    move(across ? event.clientX - x : event.clientY - y);
  };
  node.addEventListener("keydown", (event) => {
    if (!event.key.startsWith("Arrow")) return;
    event.preventDefault();
    move(/Left|Up/.test(event.key) ? -BY_KEY : BY_KEY);
  });
  return node;
}
