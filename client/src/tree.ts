import { equalBytes } from "@noble/curves/utils.js";
import { utf8 } from "./bytes.js";
import { ProofError } from "./errors.js";
import { hash } from "./hash.js";

const EMPTY = utf8("SPARSE_MERKLE_PLACEHOLDER_HASH__");
const LEAF = utf8("JMT::LeafNode");
const INTERNAL = utf8("JMT::IntrnalNode");

export interface Path {
  /** From the root down. */
  siblings: readonly Uint8Array[];
  neighbour: { keyHash: Uint8Array; valueHash: Uint8Array } | null;
}

function bit(bytes: Uint8Array, index: number): number {
  return (bytes[index >> 3]! >> (7 - (index & 7))) & 1;
}

function bottom(keyHash: Uint8Array, value: Uint8Array | null, { siblings, neighbour }: Path): Uint8Array {
  if (neighbour === null) return value === null ? EMPTY : hash("tree", LEAF, keyHash, hash("tree", value));
  if (value !== null) throw new ProofError("an entry that is present has no neighbour");
  if (equalBytes(neighbour.keyHash, keyHash)) throw new ProofError("the neighbour is the entry that is said to be absent");
  if (siblings.some((_, depth) => bit(neighbour.keyHash, depth) !== bit(keyHash, depth))) {
    throw new ProofError("the neighbour is not where the entry would be");
  }
  return hash("tree", LEAF, neighbour.keyHash, neighbour.valueHash);
}

/** The root of the state tree in which `key` has `value`, or has none, at the end of `path`. */
export function rootOf(key: Uint8Array, value: Uint8Array | null, path: Path): Uint8Array {
  if (path.siblings.length > 256) throw new ProofError("a proof has at most 256 siblings");
  const keyHash = hash("tree", key);
  return path.siblings.reduceRight(
    (below, sibling, depth) =>
      bit(keyHash, depth) ? hash("tree", INTERNAL, sibling, below) : hash("tree", INTERNAL, below, sibling),
    bottom(keyHash, value, path),
  );
}
