import { LONE_SURROGATE } from "../bytes.js";
import { ParseError } from "../errors.js";
import type { Term } from "./term.js";
import { CONTROL, SPACE, WORD_END, readWord } from "./words.js";

/** A word stays text until its list closes, because a comprehension reads words in its own way. */
export type Token = { at: number; word: string; term?: never } | { at: number; term: Term; word?: never };

const ESCAPE = /\\(?:(["'\\nrt0])|x([0-7][0-9a-fA-F])|u\{([0-9a-fA-F]+)\})/y;
const LETTER_ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", 0: "\0" };

/** Cuts source into words, strings and URIs. */
export class Scanner {
  at = 0;

  constructor(readonly source: string) {
    const surrogate = source.search(LONE_SURROGATE);
    if (surrogate >= 0) this.fail(surrogate, "a lone surrogate is not a character");
  }

  fail(at: number, reason: string): never {
    const lines = this.source.slice(0, at).split(/\r\n?|\n/);
    throw new ParseError(reason, lines.length, [...lines.at(-1)!].length + 1);
  }

  /** Passes spaces and comments, and gives the next character. Among receipts, only `;;` starts a comment. */
  peek(amongReceipts: boolean): string | undefined {
    const { source } = this;
    for (;;) {
      const next = source[this.at];
      if (next === undefined) return undefined;
      if (SPACE.test(next)) this.at++;
      else if (next === ";" && (!amongReceipts || source[this.at + 1] === ";")) this.#passUntil(/[\r\n]/);
      else return next;
    }
  }

  /** The token that starts here, where there is neither a space nor a bracket. */
  token(): Token {
    const { source, at } = this;
    if (source[at] === '"') return { at, term: this.#string() };
    if (source[at] === "`") return { at, term: this.#uri() };
    const isQuoting = source.startsWith('@"', at) || source.startsWith("@`", at);
    if (source[at] === ";" || isQuoting) this.at++;
    else this.#passUntil(WORD_END);
    return { at, word: source.slice(at, this.at) };
  }

  termOf(token: Token): Term {
    if (token.word === undefined) return token.term;
    const read = readWord(token.word);
    return typeof read === "string" ? this.fail(token.at, read) : read;
  }

  #passUntil(stop: RegExp): void {
    while (this.at < this.source.length && !stop.test(this.source[this.at]!)) this.at++;
  }

  #uri(): Term {
    const start = this.at++;
    this.#passUntil(/`/);
    const value = this.source.slice(start + 1, this.at);
    if (this.at === this.source.length || /[\r\n]/.test(value)) this.fail(start, "this URI has no closing ` on its line");
    if (CONTROL.test(value)) this.fail(start, "a control character is only allowed in a string");
    this.at++;
    return { kind: "uri", value };
  }

  #string(): Term {
    const start = this.at++;
    let value = "";
    for (;;) {
      const from = this.at;
      this.#passUntil(/["\\]/);
      value += this.source.slice(from, this.at).replace(/\r\n?/g, "\n");
      if (this.at === this.source.length) this.fail(start, "this string is never closed");
      if (this.source[this.at] === '"') break;
      value += this.#escape();
    }
    this.at++;
    return { kind: "string", value };
  }

  #escape(): string {
    ESCAPE.lastIndex = this.at;
    const [whole, letter, ascii, unicode] = ESCAPE.exec(this.source) ?? [""];
    const code = parseInt(ascii ?? unicode ?? "", 16);
    const isCharacter = code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    if (letter === undefined && !isCharacter) {
      this.fail(this.at, "unknown escape; the escapes are \\\" \\' \\\\ \\n \\r \\t \\0 \\x7f and \\u{e9}");
    }
    this.at += whole.length;
    return letter === undefined ? String.fromCodePoint(code) : (LETTER_ESCAPES[letter] ?? letter);
  }
}
