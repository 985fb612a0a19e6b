import { hmac } from "@noble/hashes/hmac.js";
import { sha512 } from "@noble/hashes/sha2.js";
import { utf8 } from "./bytes.js";
import { InputError } from "./errors.js";

const HARDENED = 2 ** 31;

/** The ed25519 seed that SLIP-10 derives along `path`, every step of which is hardened. */
export function deriveSlip10(masterSeed: Uint8Array, path: readonly number[]): Uint8Array {
  if (masterSeed.length < 16 || masterSeed.length > 64) throw new InputError("a master seed has 16 to 64 bytes");
  if (!path.every((index) => Number.isInteger(index) && index >= 0 && index < HARDENED)) {
    throw new InputError("an account must be a whole number from 0 to 2^31 - 1");
  }
  let node = hmac(sha512, utf8("ed25519 seed"), masterSeed);
  const data = new Uint8Array(37);
  for (const index of path) {
    data.set(node.subarray(0, 32), 1);
    new DataView(data.buffer).setUint32(33, HARDENED + index);
    const child = hmac(sha512, node.subarray(32), data);
    node.fill(0);
    node = child;
  }
  const seed = node.slice(0, 32);
  node.fill(0);
  data.fill(0);
  return seed;
}
