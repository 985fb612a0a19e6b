import { Writer, utf8 } from "../bytes.js";
import { InputError } from "../errors.js";
import { sortMultisets } from "./order.js";
import { parseProgram, parseTerm } from "./parse.js";
import { type Input, type Term, isCompound, walk } from "./term.js";
import { isWritable } from "./words.js";

/** Source, parsed inputs, or what `encodeProgram` gave. */
export type Program = string | readonly Input[] | Uint8Array;

const TAGS = { boolean: 0, signed: 1, unsigned: 2, float: 3, string: 4, uri: 5, symbol: 6, variable: 7, list: 8, multiset: 9 };
const INPUT_KINDS = ["atom", "query", "quiet"];

/** Gives the variables' names, in the order of their numbers. */
function writeTerm(writer: Writer, root: Term): string[] {
  const numbers = new Map<string, number>();
  walk(sortMultisets(root), (term) => {
    if (!isCompound(term) && !isWritable(term)) throw new InputError(`source cannot write ${JSON.stringify(term)}`);
    writer.u8(TAGS[term.kind]);
    switch (term.kind) {
      case "boolean":
        return writer.bool(term.value, "a Boolean");
      case "signed":
        return writer.i64(term.value, "a signed integer");
      case "unsigned":
        return writer.u64(term.value, "an unsigned integer");
      case "float":
        return writer.f64(term.value);
      case "string":
      case "uri":
      case "symbol":
        return writer.string(term.value);
      case "variable":
        if (!numbers.has(term.name)) numbers.set(term.name, numbers.size);
        return writer.u32(numbers.get(term.name)!);
      case "list":
      case "multiset":
        return writer.u32(term.items.length);
      default:
        throw new InputError("this is not a kind of term");
    }
  });
  return [...numbers.keys()];
}

export function encodeTerm(term: Term | string): Uint8Array {
  const writer = new Writer();
  writeTerm(writer, typeof term === "string" ? parseTerm(term) : term);
  return writer.finish();
}

export function encodeProgram(program: Program): Uint8Array {
  if (ArrayBuffer.isView(program)) return program;
  const inputs = typeof program === "string" ? parseProgram(program) : program;
  const writer = new Writer().u32(inputs.length);
  for (const { kind, term } of inputs) {
    if (!INPUT_KINDS.includes(kind)) throw new InputError("an input is an atom, a query or a quiet query");
    const names = writeTerm(writer.u8(INPUT_KINDS.indexOf(kind)), term);
    writer.u32(names.length);
    for (const name of names) writer.string(name);
  }
  return writer.finish();
}

/** The protocol's `#`, by which terms are priced. */
export function termSize(root: Term): number {
  let size = 0;
  walk(root, (term) => {
    size += "value" in term && typeof term.value === "string" ? 1 + Math.floor(utf8(term.value).length / 32) : 1;
  });
  return size;
}
