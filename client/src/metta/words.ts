import { MAX_U64, utf8 } from "../bytes.js";
import type { Leaf } from "./term.js";

const SPACES = String.raw`\t-\r \x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff`;
export const SPACE = new RegExp(`[${SPACES}]`);
export const WORD_END = new RegExp(`[${SPACES}(){};]`);
export const CONTROL = /[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/;

/** Each spelling of an arrow, with its ASCII one. */
export const ARROWS: ReadonlyMap<string, string> = new Map([
  ["<<-", "<<-"],
  ["↼", "<<-"],
  ["<-", "<-"],
  ["←", "<-"],
  ["<=", "<="],
  ["⇐", "<="],
]);

const MAX_NAME_BYTES = 255;
const NAMED_FLOATS: ReadonlyMap<string, number> = new Map([
  ["inf", Infinity],
  ["-inf", -Infinity],
  ["NaN", NaN],
]);

/** The term that a word stands for, or the reason why it stands for none. */
export function readWord(word: string): Leaf | string {
  if (CONTROL.test(word)) return "a control character is only allowed in a string";
  if (/^["`\u2018-\u201f]/.test(word)) return "a name cannot start with a quotation mark";
  if (word === "True" || word === "true") return { kind: "boolean", value: true };
  if (word === "False" || word === "false") return { kind: "boolean", value: false };
  if (/^[+-]?\d+$/.test(word)) {
    const value = BigInt(word);
    return BigInt.asIntN(64, value) === value ? { kind: "signed", value } : "this integer does not fit in 64 signed bits";
  }
  if (/^\d+u$/.test(word)) {
    const value = BigInt(word.slice(0, -1));
    return value <= MAX_U64 ? { kind: "unsigned", value } : "this integer does not fit in 64 unsigned bits";
  }
  if (/^[+-]?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(word)) {
    const value = Number(word);
    return Number.isFinite(value) ? { kind: "float", value } : "this number is too large for a 64-bit float";
  }
  const named = NAMED_FLOATS.get(word);
  if (named !== undefined) return { kind: "float", value: named };
  if (word.startsWith("$") && word.length > 1) {
    const name = word.slice(1);
    return utf8(name).length <= MAX_NAME_BYTES ? { kind: "variable", name } : "a variable's name may have 255 bytes";
  }
  return { kind: "symbol", value: word === "\\|" ? "|" : word };
}

/** Whether source can spell this leaf. A node refuses one that it cannot. */
export function isWritable(leaf: Leaf): boolean {
  if (leaf.kind === "uri") return !leaf.value.includes("`") && !CONTROL.test(leaf.value);
  if (leaf.kind !== "symbol" && leaf.kind !== "variable") return true;
  const word = leaf.kind === "variable" ? `$${leaf.name}` : leaf.value;
  if (word === "" || word === "\\|" || WORD_END.test(word) || /^@["`]/.test(word)) return false;
  const read = readWord(word);
  return typeof read !== "string" && read.kind === leaf.kind;
}
