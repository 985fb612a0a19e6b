import { blake3 } from "@noble/hashes/blake3.js";
import { utf8 } from "./bytes.js";

export type Domain = "address" | "atom" | "deployment" | "genesis" | "header" | "leaf" | "node" | "statement" | "tree";

/** The protocol's `H(domain, parts…)`. */
export function hash(domain: Domain, ...parts: Uint8Array[]): Uint8Array {
  const state = blake3.create().update(utf8(`viriya/${domain}\0`));
  for (const part of parts) state.update(part);
  return state.digest();
}
