import { toHex } from "./bytes.js";
import { InputError } from "./errors.js";

/** Reads what a `Writer` writes. */
export class Reader {
  #rest: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#rest = bytes;
  }

  get isDone(): boolean {
    return this.#rest.length === 0;
  }

  raw(length: number): Uint8Array {
    if (length > this.#rest.length) throw new InputError("the bytes end too soon");
    const taken = this.#rest.subarray(0, length);
    this.#rest = this.#rest.subarray(length);
    return taken;
  }

  unsigned(length: number): bigint {
    return this.raw(length).reduceRight((high, byte) => (high << 8n) | BigInt(byte), 0n);
  }

  u8(): number {
    return Number(this.unsigned(1));
  }

  hash(): string {
    return toHex(this.raw(32));
  }

  bytes(): Uint8Array {
    return this.raw(Number(this.unsigned(4)));
  }

  /** Each item must take at least a byte, so a false count soon runs out of them. */
  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.unsigned(4); left > 0n; left--) items.push(item());
    return items;
  }
}
