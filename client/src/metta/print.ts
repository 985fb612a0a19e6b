import { InputError } from "../errors.js";
import { sortMultisets } from "./order.js";
import { type Compound, type Leaf, type Term, isCompound, walk } from "./term.js";
import { ARROWS, CONTROL, isWritable } from "./words.js";

const NEEDS_ESCAPE = new RegExp(`["\\\\]|${CONTROL.source}`, "g");
const ESCAPES: Record<string, string> = { '"': '\\"', "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function printFloat(value: number): string {
  if (Number.isNaN(value)) return "NaN";
  const sign = value < 0 || Object.is(value, -0) ? "-" : "";
  const size = Math.abs(value);
  if (size === Infinity) return `${sign}inf`;
  if (size !== 0 && (size < 1e-4 || size >= 1e16)) return sign + size.toExponential().replace("+", "");
  return `${sign}${size}${Number.isInteger(size) ? ".0" : ""}`;
}

function printLeaf(leaf: Leaf, numbers: Map<string, number>): string {
  // Otherwise a symbol made from a user's text could read back as other terms.
  if (!isWritable(leaf)) throw new InputError(`source cannot write ${JSON.stringify(leaf)}`);
  switch (leaf.kind) {
    case "boolean":
      return leaf.value ? "True" : "False";
    case "signed":
    case "symbol":
      return `${leaf.value}`;
    case "unsigned":
      return `${leaf.value}u`;
    case "float":
      return printFloat(leaf.value);
    case "string":
      return `"${leaf.value.replace(NEEDS_ESCAPE, (c) => ESCAPES[c] ?? `\\u{${c.charCodeAt(0).toString(16)}}`)}"`;
    case "uri":
      return `\`${leaf.value}\``;
    case "variable":
      if (!numbers.has(leaf.name)) numbers.set(leaf.name, numbers.size + 1);
      return `$_${numbers.get(leaf.name)}`;
  }
}

function looksLikeComprehension({ items }: Compound): boolean {
  const name = (term?: Term): string => (term?.kind === "symbol" ? term.value : "");
  return name(items[1]) === "|" && items.slice(2).some((item) => ARROWS.has(name(item)));
}

/** The canonical source of a term, with its variables as `$_1`, `$_2`… */
export function printTerm(root: Term): string {
  const numbers = new Map<string, number>();
  const open: { term: Compound; printed: number }[] = [];
  let text = "";
  walk(
    sortMultisets(root),
    (term) => {
      const parent = open.at(-1);
      if (parent !== undefined && parent.printed++ > 0) text += " ";
      if (parent?.printed === 2 && looksLikeComprehension(parent.term)) text += "\\";
      if (isCompound(term)) {
        open.push({ term, printed: 0 });
        text += term.kind === "list" ? "(" : "{";
      } else {
        text += printLeaf(term, numbers);
      }
    },
    ({ kind }) => {
      open.pop();
      text += kind === "list" ? ")" : "}";
    },
  );
  return text;
}
