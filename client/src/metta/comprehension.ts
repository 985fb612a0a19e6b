import type { Scanner, Token } from "./scanner.js";
import { type Term, isCompound, list, symbol } from "./term.js";
import { ARROWS } from "./words.js";

function isPunctuation(word: string): boolean {
  return word === "&" || word === ";" || ARROWS.has(word);
}

function withoutComma(word: string): string {
  return word.endsWith(",") ? word.slice(0, -1) : word;
}

/** Reads the tokens between a comprehension's `|` and its `.`, which is at `end`. */
export class ReceiptReader {
  #next = 0;

  constructor(
    private readonly scanner: Scanner,
    private readonly tokens: readonly Token[],
    private readonly end: number,
  ) {}

  receipts(): Term[] {
    const receipts: Term[] = [];
    do receipts.push(this.#receipt());
    while (this.#accept(";"));
    if (this.#next < this.tokens.length) this.#need("`&`, `;` or `.`");
    return receipts;
  }

  #receipt(): Term {
    const binds: Term[] = [];
    let shared: string | undefined;
    do {
      const { names, remainder } = this.#pattern();
      const arrow = this.#arrow() ?? this.#need("an arrow");
      shared ??= arrow;
      if (arrow !== shared) this.#need("the same arrow as the rest of its join");
      this.#next++;
      const source = this.#source();
      if (remainder !== undefined) binds.push(list([list(names), source, remainder]));
      else binds.push(list([names.length === 1 ? names[0]! : list(names), source]));
    } while (this.#accept("&"));
    return list([symbol(shared), ...binds]);
  }

  #pattern(): { names: Term[]; remainder?: Term } {
    const names: Term[] = [];
    while (this.#arrow() === undefined) {
      if (this.#accept(",")) continue;
      const token = this.#take("a pattern or an arrow");
      if (token.word === undefined) {
        names.push(token.term);
        continue;
      }
      const word = withoutComma(token.word);
      if (word.startsWith("...")) return { names, remainder: this.#name(word.slice(3), token.at) };
      names.push(this.#name(word, token.at));
    }
    return { names };
  }

  /** A name that starts with `start`. If that is empty or only `@`, the rest is in the next token. */
  #name(start: string, startsAt: number): Term {
    let [word, at, mayBeQuoted] = [start, startsAt, true];
    for (;;) {
      if (mayBeQuoted && word.startsWith("@")) [word, mayBeQuoted] = [word.slice(1), false];
      if (word !== "") return this.#word(word, at, "a pattern");
      const token = this.#take("a pattern");
      if (token.word === undefined) return token.term;
      [word, at] = [withoutComma(token.word), token.at];
    }
  }

  #source(): Term {
    const token = this.#take("a source");
    const { word, at } = token;
    const tagged = (tag: string, term: Term): Term => list([symbol(tag), term]);
    if (word === "@") return tagged("elements", this.scanner.termOf(this.#take("a list or a multiset")));
    if (word?.startsWith("@")) return tagged("elements", this.#word(word.slice(1), at, "a list or a multiset"));
    if (word?.endsWith("?!") || word?.endsWith("!?")) {
      const operands = word.endsWith("!?") ? this.#arguments() : [];
      return tagged("results", list([this.#word(word.slice(0, -2), at, "a function's name"), ...operands]));
    }
    return tagged("space", this.scanner.termOf(token));
  }

  #arguments(): readonly Term[] {
    const term = this.tokens[this.#next]?.term;
    if (term === undefined || !isCompound(term) || term.kind !== "list") this.#need("arguments in brackets");
    this.#next++;
    return term.items;
  }

  #word(word: string, at: number, what: string): Term {
    if (word === "" || isPunctuation(word)) this.#need(what, at);
    return this.scanner.termOf({ at, word });
  }

  #arrow(): string | undefined {
    return ARROWS.get(this.tokens[this.#next]?.word ?? "");
  }

  #accept(word: string): boolean {
    if (this.tokens[this.#next]?.word !== word) return false;
    this.#next++;
    return true;
  }

  #take(what: string): Token {
    const token = this.tokens[this.#next];
    if (token === undefined || isPunctuation(token.word ?? "")) this.#need(what);
    this.#next++;
    return token;
  }

  #need(what: string, at = this.tokens[this.#next]?.at ?? this.end): never {
    return this.scanner.fail(at, `this comprehension needs ${what} here`);
  }
}
