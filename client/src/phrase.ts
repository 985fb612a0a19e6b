import { randomBytes } from "@noble/hashes/utils.js";
import { entropyToMnemonic, mnemonicToEntropy, mnemonicToSeedSync } from "@scure/bip39";
import { wordlist } from "@scure/bip39/wordlists/english.js";
import { InputError } from "./errors.js";
import { Key } from "./key.js";
import { keepSecret, secretOf, wipeSecret } from "./secret.js";

const WORD_COUNTS = [12, 15, 18, 21, 24];

/** A BIP-39 recovery phrase, in English. */
export class Phrase {
  private constructor(entropy: Uint8Array) {
    keepSecret(this, entropy);
  }

  /** 24 new words. */
  static generate(): Phrase {
    return new Phrase(randomBytes(32));
  }

  static fromEntropy(entropy: Uint8Array): Phrase {
    if (!WORD_COUNTS.includes((entropy.length * 3) / 4)) throw new InputError("entropy has 16, 20, 24, 28 or 32 bytes");
    return new Phrase(Uint8Array.from(entropy));
  }

  /** Case and spacing do not matter. An error names a word by its place, and never quotes it. */
  static parse(text: string): Phrase {
    const words: string[] = text.normalize("NFKD").toLowerCase().match(/\S+/g) ?? [];
    if (!WORD_COUNTS.includes(words.length)) {
      throw new InputError(`a phrase has 12, 15, 18, 21 or 24 words, not ${words.length}`);
    }
    const unknown = words.findIndex((word) => !wordlist.includes(word));
    if (unknown >= 0) throw new InputError(`word ${unknown + 1} of the phrase is not in the BIP-39 English list`);
    try {
      return new Phrase(mnemonicToEntropy(words.join(" "), wordlist));
    } catch {
      throw new InputError("the phrase's checksum does not hold: a word is wrong or out of order");
    }
  }

  static isValid(text: string): boolean {
    try {
      Phrase.parse(text).wipe();
      return true;
    } catch {
      return false;
    }
  }

  /** The words, to show to their owner. A string cannot be wiped. */
  reveal(): string {
    return entropyToMnemonic(secretOf(this), wordlist);
  }

  key(account = 0): Key {
    const masterSeed = mnemonicToSeedSync(this.reveal());
    try {
      return Key.fromMasterSeed(masterSeed, account);
    } finally {
      masterSeed.fill(0);
    }
  }

  /** Keys that were derived from it go on working. */
  wipe(): void {
    wipeSecret(this);
  }

  toString(): string {
    return "Phrase(hidden)";
  }
}
