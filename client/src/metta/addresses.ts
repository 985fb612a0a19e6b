// To a program, a mistyped address is just another symbol, and nobody has its key.

import { isAddress, lowered } from "../address.js";
import { InputError } from "../errors.js";
import type { Program } from "./encode.js";
import { readProgram } from "./parse.js";
import { Scanner, type Token } from "./scanner.js";
import { type Term, isCompound, symbol, walk } from "./term.js";

const STARTS_ALIKE = /^vir1(.{36}|.*…)/isu;
/** An address but for its prefix, or for single quotes. */
const ENDS_ALIKE = /^'*[^']{0,4}([a-z0-9]{58})'*$/isu;
const REASON = "a symbol looks like an address and is none; if you mean it, pass `noAddressCheck`";

function resemblesAddress(name: string): boolean {
  return STARTS_ALIKE.test(name) || isAddress(`vir1${ENDS_ALIKE.exec(name)?.[1]?.toLowerCase()}`);
}

function mended(leaf: Term, refuse: (() => never) | undefined): Term {
  if (leaf.kind !== "symbol" || !resemblesAddress(leaf.value)) return leaf;
  return isAddress(lowered(leaf.value)) ? symbol(lowered(leaf.value)) : (refuse?.() ?? leaf);
}

class AddressScanner extends Scanner {
  constructor(
    source: string,
    readonly refuses: boolean,
  ) {
    super(source);
  }

  override termOf(token: Token): Term {
    return mended(super.termOf(token), this.refuses ? () => this.fail(token.at, REASON) : undefined);
  }
}

function refuse(): never {
  throw new InputError(REASON);
}

function mendedThroughout(root: Term, refuses: boolean): Term {
  const open: Term[][] = [[]];
  walk(
    root,
    (term) => (isCompound(term) ? open.push([]) : open.at(-1)!.push(mended(term, refuses ? refuse : undefined))),
    ({ kind }) => {
      const items = open.pop()!;
      open.at(-1)!.push({ kind, items });
    },
  );
  return open[0]![0]!;
}

/** Puts upper-case addresses in lower case, and if it `refuses`, throws at one that is mistyped. Encoded bytes are not looked into. */
export function mendAddresses(program: Program, refuses: boolean): Program {
  if (ArrayBuffer.isView(program)) return program;
  if (typeof program === "string") return readProgram(new AddressScanner(program, refuses));
  return program.map(({ kind, term }) => ({ kind, term: mendedThroughout(term, refuses) }));
}
