// Small helpers for building the page. Text is always set as text, never parsed as HTML.

export const ROW = 18;
export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

export const span = (className, ...children) => element("span", { className }, ...children);

export const button = (text, onclick, className = "") =>
  element("button", { type: "button", className, onclick }, text);

export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function debounced(action, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}

/** Scrolls a pane so that a row is in view, with some of what follows it. */
export function reveal(pane, row, rows = 1) {
  const top = row * ROW;
  const bottom = top + Math.min((rows + 1) * ROW, pane.clientHeight - ROW);
  if (top < pane.scrollTop || bottom > pane.scrollTop + pane.clientHeight) {
    pane.scrollTop = top - Math.max(ROW, (pane.clientHeight - (bottom - top)) / 3);
  }
}
