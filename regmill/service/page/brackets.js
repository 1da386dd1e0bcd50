// What the editor knows of Scheme's brackets: which match, and how far a new line is indented.

const TOKEN = /;.*|"(?:[^"\\]|\\[^])*"?|#\|[^]*?\|#|#\\.|[()[\]]/g;
const WITH_BODY =
  /^(define|lambda|let|(do|when|unless|case|begin|rule|example|controller|make-machine)$)/;

/** The brackets that are open just before an offset, outermost first. */
function openAt(text, offset) {
  const open = [];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (index >= offset) break;
    if ("([".includes(token)) open.push(index);
    else if (")]".includes(token)) open.pop();
  }
  return open;
}

/** Whether a text ends with a bracket still open. */
export const isUnfinished = (text) => openAt(text, text.length).length > 0;

/** The offsets of the bracket at the cursor and of its partner, or none. */
export function matchAt(text, cursor) {
  const open = [];
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if ("([".includes(token)) open.push(index);
    else if (")]".includes(token) && open.length) {
      const start = open.pop();
      if (index === cursor - 1 || start === cursor) return [start, index];
    }
  }
  return [];
}

/** The columns before a line that would begin at an offset. */
export function indentAt(text, offset) {
  const start = openAt(text, offset).at(-1);
  const lineStart = (at) => text.lastIndexOf("\n", at - 1) + 1;
  if (start === undefined) {
    return /^ *(?=\()/.exec(text.slice(lineStart(offset), offset))?.[0].length ?? 0;
  }
  const column = start - lineStart(start);
  const [, name, gap] = /^([^\s()[\]";]*)( +(?=[^\s;]))?/.exec(text.slice(start + 1, offset));
  if (WITH_BODY.test(name)) return column + 2;
  const isQuoted = /['`]/.test(text.charAt(start - 1));
  return column + 1 + (name && gap && !isQuoted ? name.length + gap.length : 0);
}

/** Where each of some lines is after an edit. One that was deleted is left out. */
export function movedLines(lines, before, after) {
  let first = 0;
  let fromEnd = 0;
  const most = Math.min(before.length, after.length);
  while (first < most && before[first] === after[first]) first++;
  while (fromEnd < most - first && before.at(-1 - fromEnd) === after.at(-1 - fromEnd)) fromEnd++;
  return lines.flatMap((line) => {
    if (line > before.length - fromEnd) return [line + after.length - before.length];
    return line <= after.length - fromEnd ? [line] : [];
  });
}
