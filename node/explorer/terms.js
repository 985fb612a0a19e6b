// Printed terms: laying them out, and giving their variables names. Text goes in, and text comes out.

const TOKEN = /"(?:[^"\\]|\\.)*"|`[^`]*`|;[^\n]*|[(){}]|[^\s(){}]+|\s+/gs;
const LONGEST_LAID_OUT = 50_000;
const DEEPEST_INDENT = 24;

/** @param {string} text */
export const tokens = (text) => text.match(TOKEN) ?? [];
const isVariable = (/** @type {string} */ token) => token.length > 1 && token.startsWith("$");

/** The same for all terms that differ only in the names of their variables. @param {string} text */
function nameless(text) {
  const numbers = new Map();
  const numbered = (/** @type {string} */ name) => `$${numbers.get(name) ?? numbers.set(name, numbers.size).get(name)}`;
  return tokens(text).map((token) => (isVariable(token) ? numbered(token) : token)).join("");
}

/** Gives each stored atom as `source` wrote it, if that has it on a line. @param {string} source @returns {(atom: string) => string} */
export function spellings(source) {
  const written = new Map(source.split("\n").filter((line) => line.includes("$")).map((line) => [nameless(line), line]));
  return (atom) => written.get(nameless(atom)) ?? atom;
}

/** Breaks each list that does not fit in `width` columns, with an element on each line after the first two. @param {string} line @param {number} width */
export function indented(line, width) {
  if (line.length <= width || line.length > LONGEST_LAID_OUT) return line;
  const all = tokens(line);
  const [lengths, starts] = [new Map(), []];
  let offset = 0;
  for (const [at, token] of all.entries()) {
    if ("({".includes(token)) starts.push([at, offset]);
    offset += token.length;
    const [start, from] = (")}".includes(token) && starts.pop()) || [];
    if (start !== undefined) lengths.set(start, offset - from);
  }
  /** @type {{ isBroken: boolean, staysOnFirstLine: number, indent: number }[]} */
  const open = [];
  let [text, column] = ["", 0];
  for (const [at, token] of all.entries()) {
    const list = open.at(-1);
    if (token === " " && list?.isBroken && list.staysOnFirstLine-- <= 0) {
      [text, column] = [`${text}\n${" ".repeat(list.indent)}`, list.indent];
      continue;
    }
    if ("({".includes(token)) {
      const hasName = !"({".includes(all[at + 1]);
      const indent = Math.min(hasName ? (list?.staysOnFirstLine === 0 ? list.indent : column) + 2 : column + 1, DEEPEST_INDENT);
      // `let` keeps its pattern and its value together.
      open.push({ isBroken: column + lengths.get(at) > width, staysOnFirstLine: all[at + 1] === "let" ? 2 : Number(hasName), indent });
    }
    if (")}".includes(token)) open.pop();
    [text, column] = [text + token, column + token.length];
  }
  return text;
}
