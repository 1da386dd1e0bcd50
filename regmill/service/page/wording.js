// The service words its advice for the command line. This puts it in terms of the page's controls.

/** Each pattern, with what it becomes. Particular phrases come before single flags. */
const CONTROLS = [
  [/; use a larger --max-(steps|heap)|allow more with --seconds/g, ""],
  [/use a larger --heap, or --grow/g, "make the heap larger, or tick grow"],
  [/(add|give it) --set (\S+)=DATUM( --set \S+=DATUM)*/g, "type a value for $2 above"],
  [/(give it )?--input TEXT/g, "type in the console"],
  [/name that with --load/g, "open that file too, and load it"],
  [/name its file with --rules/g, "put that under Rules"],
  [/are added by --rules (\S+)/g, 'are added by (include "$1") under Rules'],
  [/choose (one|a start)(, as in| with) --(machine|start)( N| [^\s,]+)?/g, "choose a start above"],
  [/name the file's encoding, as in --encoding.*/g, "save the file as UTF-8"],
  [/regmill compile makes one of a Scheme program/g, "the page shows only machines"],
  [/by regmill diff PROGRAM --gc FILE/g, "by opening this file while that is the program"],
  [/it is not beside this file, in the current folder, .*/g, "open that file too"],
  [/^on ((--(set|input) ('[^']*'|[^\s,]+) ?)+),/g, (_, inputs) => `for ${withoutFlags(inputs)},`],
  [/the file of --against/g, "the reference"],
  [/--against\b/g, "Compare with"],
  [/--pair \S+=[^\s,;]+( --pair [^\s,;]+)*/g, (pairs) => `${withoutFlags(pairs)} under pairs`],
  [/give one --result/g, "name one register under result"],
  [/with --result( REG)?/g, "under result"],
  [/in --set or --pair/g, "under pairs"],
  [/--pair\b/g, "pairs"],
  [/--(gc) /g, "the collector "],
  [/--(heap|stack|layout|stress|grow|set|procedure|result)\b/g, "$1"],
];

const withoutFlags = (words) => words.replace(/--(set|pair) |--(?=input)|'/g, "");

export function forThePage(text) {
  return CONTROLS.reduce((words, [phrase, control]) => words.replace(phrase, control), text);
}
