import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import { InputError } from "./errors.js";

export const MAX_U64 = 2n ** 64n - 1n;
export const LONE_SURROGATE = /\p{Surrogate}/u;

export function toHex(bytes: Uint8Array): string {
  return bytesToHex(bytes);
}

export function fromHex(text: string, what = "the text", length?: number): Uint8Array {
  const fits = typeof text === "string" && (length === undefined ? text.length % 2 === 0 : text.length === 2 * length);
  if (!fits || /[^0-9a-f]/i.test(text)) {
    throw new InputError(`${what} must be ${length === undefined ? "" : `${length} `}bytes in hexadecimal`);
  }
  return hexToBytes(text);
}

/** TextEncoder would turn a lone surrogate into U+FFFD, and other text would be signed than was given. */
export function checkText(text: string): string {
  if (typeof text !== "string") throw new InputError("expected text");
  if (LONE_SURROGATE.test(text)) throw new InputError("text may not have a lone surrogate");
  return text;
}

const encoder = new TextEncoder();

export function utf8(text: string): Uint8Array {
  return encoder.encode(checkText(text));
}

export function checkU64(value: bigint, what: string): bigint {
  if (typeof value !== "bigint" || value < 0n || value > MAX_U64) {
    throw new InputError(`${what} must be a bigint from 0 to 2^64 - 1`);
  }
  return value;
}

/** Writes borsh, and refuses a value that would not fit. */
export class Writer {
  #buffer = new Uint8Array(256);
  #view = new DataView(this.#buffer.buffer);
  #length = 0;

  u8(value: number): this {
    const at = this.#reserve(1);
    this.#buffer[at] = value;
    return this;
  }

  bool(value: boolean, what: string): this {
    if (typeof value !== "boolean") throw new InputError(`${what} must be true or false`);
    return this.u8(value ? 1 : 0);
  }

  u32(value: number, what = "a length"): this {
    if (!Number.isInteger(value) || value < 0 || value >= 2 ** 32) {
      throw new InputError(`${what} must be a whole number from 0 to 2^32 - 1`);
    }
    const at = this.#reserve(4);
    this.#view.setUint32(at, value, true);
    return this;
  }

  u64(value: bigint, what: string): this {
    const at = this.#reserve(8);
    this.#view.setBigUint64(at, checkU64(value, what), true);
    return this;
  }

  i64(value: bigint, what: string): this {
    if (typeof value !== "bigint" || BigInt.asIntN(64, value) !== value) {
      throw new InputError(`${what} must be a bigint from -2^63 to 2^63 - 1`);
    }
    return this.u64(BigInt.asUintN(64, value), what);
  }

  f64(value: number): this {
    if (typeof value !== "number") throw new InputError("a float must be a number");
    // An engine may write any NaN, and only this one is valid.
    if (Number.isNaN(value)) return this.u64(0x7ff8000000000000n, "NaN");
    const at = this.#reserve(8);
    this.#view.setFloat64(at, value, true);
    return this;
  }

  raw(bytes: Uint8Array): this {
    const at = this.#reserve(bytes.length);
    this.#buffer.set(bytes, at);
    return this;
  }

  hash(hex: string, what: string): this {
    return this.raw(fromHex(hex, what, 32));
  }

  bytes(bytes: Uint8Array): this {
    return this.u32(bytes.length).raw(bytes);
  }

  string(text: string): this {
    return this.bytes(utf8(text));
  }

  finish(): Uint8Array {
    return this.#buffer.slice(0, this.#length);
  }

  #reserve(count: number): number {
    const at = this.#length;
    this.#length += count;
    if (this.#length > this.#buffer.length) {
      const grown = new Uint8Array(2 * this.#length);
      grown.set(this.#buffer);
      this.#buffer = grown;
      this.#view = new DataView(grown.buffer);
    }
    return at;
  }
}
