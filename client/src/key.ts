import { ed25519 } from "@noble/curves/ed25519.js";
import { isBytes } from "@noble/hashes/utils.js";
import { addressOf } from "./address.js";
import { toHex } from "./bytes.js";
import { InputError } from "./errors.js";
import { keepSecret, secretOf, wipeSecret } from "./secret.js";
import { deriveSlip10 } from "./slip10.js";

const PURPOSE = 44;
const COIN_TYPE = 7420;

export class Key {
  readonly address: string;
  /** In hexadecimal. */
  readonly publicKey: string;

  private constructor(seed: Uint8Array) {
    const publicKey = ed25519.getPublicKey(seed);
    this.address = addressOf(publicKey);
    this.publicKey = toHex(publicKey);
    keepSecret(this, seed);
  }

  /** From an ed25519 seed, which is copied. */
  static fromSeed(seed: Uint8Array): Key {
    if (!isBytes(seed) || seed.length !== 32) throw new InputError("a seed has 32 bytes");
    return new Key(Uint8Array.from(seed));
  }

  /** From a BIP-39 seed, at m/44'/7420'/account'. */
  static fromMasterSeed(masterSeed: Uint8Array, account = 0): Key {
    return new Key(deriveSlip10(masterSeed, [PURPOSE, COIN_TYPE, account]));
  }

  sign(message: Uint8Array): Uint8Array {
    return ed25519.sign(message, secretOf(this));
  }

  wipe(): void {
    wipeSecret(this);
  }

  toString(): string {
    return `Key(${this.address})`;
  }
}
