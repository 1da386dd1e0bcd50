// What only the site says: how far Python has loaded, and that rules are not proved.

import { $, element } from "./dom.js";

const words = element("span");
const bar = element("progress", { ariaLabel: "Python's progress" });
const notice = element("div", { id: "python-notice", className: "site-notice", role: "status" }, words, bar);
let hasFailed = false;

/** Without a `fraction`, the bar only shows that something is going on. */
export function showProgress(text, fraction) {
  if (hasFailed) return;
  if (words.textContent !== text) words.textContent = text;
  if (fraction === undefined) bar.removeAttribute("value");
  else bar.value = fraction;
  if (!notice.isConnected) document.body.append(notice);
}

export function showReady() {
  notice.remove();
}

export function showFailure({ message }) {
  hasFailed = true;
  notice.classList.add("failed");
  notice.role = "alert";
  notice.replaceChildren(message);
}

export function noteThatRulesAreOnlyTested() {
  const why = element("a", { href: "manual/docs/site.html#limits" }, "Why?");
  $("rules-messages").before(element("p", { id: "only-tested" }, "Rules are tested here, and not proved. ", why));
}
