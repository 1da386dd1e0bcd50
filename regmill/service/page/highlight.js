// Colours one line of a controller, a rule or Scheme.

import { span } from "./dom.js";

const TOKEN = /;.*|"(?:[^"\\]|\\.)*"?|#\\.[^\s()]*|[()[\]'`,]|[^\s()[\]'`,";]+|\s+/g;
const KEYWORDS = new Set(
  `assign test branch goto save restore perform controller rule example include define lambda let
   let* if cond make-machine define-machine load push pop`.split(/\s+/),
);
const OPERANDS = new Set(["reg", "const", "label", "op", "fetch"]);
const LONGEST = 2000;

function kindOf(token, before, opened) {
  if (token[0] === ";") return "comment";
  if (/^(\$.|<[\w-]+>$)/.test(token)) return "variable";
  if (token === "=>" || token.startsWith("#:") || (opened && KEYWORDS.has(token))) return "keyword";
  if (opened) return OPERANDS.has(token) ? "operand" : "";
  if (before === "op") return "operation";
  if (before === "label") return "label";
  return before === "const" || /^(["#]|[+-]?\.?\d)/.test(token) ? "literal" : "";
}

/** `matched` are the columns of brackets to be marked. */
export function highlighted(text, matched = []) {
  const line = span("text");
  if (text.length > LONGEST) return span("text", text);
  const alone = /^\s*[^\s()";'#]+\)*\s*(;.*)?$/.test(text);
  let before = "";
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const plain = /^[\s()[\]'`,]/.test(token);
    let kind = plain ? "" : kindOf(token, before, before === "(") || (alone ? "label" : "");
    if (matched.includes(index)) kind = "matched";
    line.append(kind ? span(kind, token) : token);
    if (token.trim()) before = token;
  }
  return line;
}
