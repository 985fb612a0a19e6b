// Reading JSON that nobody has checked.

import { checkU64, fromHex, toHex } from "./bytes.js";
import { InputError } from "./errors.js";

export type Fields = Record<string, unknown>;

export function list(value: unknown, what: string): unknown[] {
  if (!Array.isArray(value)) throw new InputError(`${what} must be a list`);
  return value;
}

export function fields(value: unknown, what: string): Fields {
  if (typeof value !== "object" || value === null) throw new InputError(`${what} must be an object`);
  return value as Fields;
}

export function text(value: unknown, what: string): string {
  if (typeof value !== "string") throw new InputError(`${what} must be a string`);
  return value;
}

export function decimal(value: unknown, what: string): bigint {
  if (!/^\d{1,20}$/.test(text(value, what))) throw new InputError(`${what} must be a decimal number`);
  return checkU64(BigInt(value as string), what);
}

export function bytes(value: unknown, what: string, length?: number): Uint8Array {
  return fromHex(text(value, what), what, length);
}

export function digest(value: unknown, what: string): string {
  return toHex(bytes(value, what, 32));
}
