import { bech32m } from "@scure/base";
import { InputError } from "./errors.js";
import { hash } from "./hash.js";

const PREFIX = "vir";
const ADDRESS_LENGTH = 62;

export function formatAddress(bytes: Uint8Array): string {
  if (bytes.length !== 32) throw new InputError("an address has 32 bytes");
  return bech32m.encode(PREFIX, bech32m.toWords(bytes));
}

export function addressOf(publicKey: Uint8Array): string {
  if (publicKey.length !== 32) throw new InputError("a public key has 32 bytes");
  return formatAddress(hash("address", publicKey));
}

/** An error never quotes the text, which may be a secret pasted in the wrong place. */
export function parseAddress(text: string): Uint8Array {
  if (typeof text !== "string" || !text.startsWith(`${PREFIX}1`) || text !== text.toLowerCase()) {
    throw new InputError("an address starts with `vir1` and is in lower case");
  }
  if (text.length !== ADDRESS_LENGTH) {
    throw new InputError(`this address is mistyped: it has ${text.length} characters, not ${ADDRESS_LENGTH}`);
  }
  const decoded = bech32m.decodeUnsafe(text);
  const bytes = decoded && decoded.prefix === PREFIX ? bech32m.fromWordsUnsafe(decoded.words) : undefined;
  if (!bytes) throw new InputError("this address is mistyped: its checksum does not hold");
  return bytes;
}

export function isAddress(text: string): boolean {
  try {
    parseAddress(text);
    return true;
  } catch {
    return false;
  }
}

/** An address that is all in upper case, in lower case; any other text as it is. */
export function lowered(text: string): string {
  return typeof text === "string" && /^VIR1[0-9A-Z]+$/.test(text) ? text.toLowerCase() : text;
}

/** Reads an address as people type it, and gives its one true spelling. */
export function readAddress(text: string): string {
  return formatAddress(parseAddress(lowered(text)));
}
