import { ReceiptReader } from "./comprehension.js";
import { Scanner, type Token } from "./scanner.js";
import { type Input, type Term, list, symbol } from "./term.js";
import { ARROWS } from "./words.js";

/** A bracket that is not closed yet. */
interface Open {
  at: number;
  bracket: "(" | "{";
  tokens: Token[];
  isComprehension: boolean;
  /** Which token is the comprehension's `.`. */
  dot?: number;
}

function add(open: Open, token: Token): void {
  if (open.tokens[1]?.word === "|" && ARROWS.has(token.word ?? "")) open.isComprehension = true;
  if (open.isComprehension && token.word === ".") open.dot ??= open.tokens.length;
  open.tokens.push(token);
}

function close(scanner: Scanner, { bracket, tokens, isComprehension, dot = tokens.length }: Open): Term {
  const kind = bracket === "(" ? "list" : "multiset";
  const termOf = (token: Token): Term => scanner.termOf(token);
  if (!isComprehension) return { kind, items: tokens.map(termOf) };
  const template = termOf(tokens[0]!);
  const receipts = new ReceiptReader(scanner, tokens.slice(2, dot), tokens[dot]?.at ?? scanner.at).receipts();
  return list([symbol(`|${kind}`), template, list(receipts), list(tokens.slice(dot + 1).map(termOf))]);
}

function readTerm(scanner: Scanner): Term {
  const stack: Open[] = [];
  for (;;) {
    const top = stack.at(-1);
    const next = scanner.peek(top !== undefined && top.isComprehension && top.dot === undefined);
    const { at } = scanner;
    if (next === undefined) scanner.fail(top?.at ?? at, top ? `this \`${top.bracket}\` is never closed` : "expected a term");
    if (next === "(" || next === "{") {
      stack.push({ at, bracket: next, tokens: [], isComprehension: false });
      scanner.at++;
      continue;
    }
    let token: Token;
    if (next === ")" || next === "}") {
      if (top === undefined) scanner.fail(at, `this \`${next}\` closes nothing`);
      if ((next === ")") !== (top.bracket === "(")) scanner.fail(at, `this \`${next}\` cannot close a \`${top.bracket}\``);
      token = { at: top.at, term: close(scanner, top) };
      stack.pop();
      scanner.at++;
    } else {
      token = scanner.token();
    }
    const parent = stack.at(-1);
    if (parent === undefined) return scanner.termOf(token);
    add(parent, token);
  }
}

/** Exactly one term. Multisets keep the order in which they were written, until they are encoded or printed. */
export function parseTerm(source: string): Term {
  const scanner: Scanner = new Scanner(source);
  const term = readTerm(scanner);
  if (scanner.peek(false) !== undefined) scanner.fail(scanner.at, "expected only one term");
  return term;
}

export function parseProgram(source: string): Input[] {
  return readProgram(new Scanner(source));
}

export function readProgram(scanner: Scanner): Input[] {
  const inputs: Input[] = [];
  for (let next = scanner.peek(false); next !== undefined; next = scanner.peek(false)) {
    if (next === "!") {
      const at = scanner.at++;
      if (scanner.peek(false) === undefined) scanner.fail(at, "no term follows this `!`");
    }
    inputs.push({ kind: next === "!" ? "query" : "atom", term: readTerm(scanner) });
  }
  return inputs;
}
