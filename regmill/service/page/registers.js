// The state of both machines: their registers and stacks.

import { $, element, span } from "./dom.js";
import { markFresh } from "./freshness.js";

const SIDES = ["original", "lowered"];

function heading(...titles) {
  const cells = titles.map((title) => element(title ? "th" : "td", {}, title));
  return element("tr", { className: "heading" }, ...cells);
}

function row(name, values, earlier, { differs = false, address } = {}) {
  const cells = values.map((value, side) => {
    const changed = earlier && value !== undefined && value !== earlier[side];
    const plain = value === "*unassigned*" ? "unassigned" : "";
    return element("td", { className: differs ? "differs" : changed ? "changed" : plain }, value);
  });
  if (address && address !== values[1]) cells[1].append(span("address", address));
  return element("tr", {}, element(name ? "th" : "td", { scope: "row" }, name), ...cells);
}

/** Only the top few entries are known, so a push shows by the others moving down. */
const wasPushed = ({ stack: now }, { stack: old }) =>
  now.length >= old.length &&
  String(now) !== String(old) &&
  now.slice(1).every((text, at) => text === old[at]);

/** Marks what differs from `before`, and after a whole step, what differs between the sides. */
export function showState(frame, before) {
  const both = (each, pick) => each && SIDES.map((side) => pick(each[side]));
  const apart = (values) => !frame.between && values[0] !== values[1];
  const rows = [heading("register", ...SIDES)];
  for (const name of Object.keys(frame.original.registers)) {
    const pick = (side) => side.registers[name];
    const values = both(frame, pick);
    const marks = { differs: apart(values), address: frame.pointers[name] };
    rows.push(row(name, values, both(before, pick), marks));
  }
  for (const [name, address] of Object.entries(frame.pointers)) {
    if (Object.hasOwn(frame.original.registers, name)) continue;
    rows.push(row(name, [undefined, address], before && [undefined, before.pointers[name]]));
  }
  const entries = Math.max(...both(frame, (side) => side.stack.length));
  rows.push(heading("stack", frame.original.depth ? `${frame.original.depth} deep` : "empty", ""));
  for (let at = 0; at < entries; at++) {
    const values = both(frame, (side) => side.stack[at]);
    const isNew = (side) => !at && before && wasPushed(frame[side], before[side]);
    const earlier = SIDES.map((side) => (isNew(side) ? null : frame[side].stack[at]));
    rows.push(row(at ? "" : "top", values, earlier, { differs: apart(values) }));
  }
  $("state").replaceChildren(...rows);
  markFresh("state");
}
