import { fromHex, toHex } from "./bytes.js";
import { hash } from "./hash.js";
import type { Key } from "./key.js";
import { encodeTerm } from "./metta/encode.js";
import type { Term } from "./metta/term.js";

/** What `(hash-term TERM)` gives. The term is not evaluated here. */
export function hashTerm(term: Term | string): string {
  return toHex(hash("atom", encodeTerm(term)));
}

/** A signature that `(signed-by ADDRESS TERM SIGNATURE)` accepts on that chain, and that is never valid for a deployment. */
export function signTerm(key: Key, term: Term | string, genesisHash: string): string {
  return key.publicKey + toHex(key.sign(hash("statement", fromHex(genesisHash, "the genesis hash", 32), encodeTerm(term))));
}
