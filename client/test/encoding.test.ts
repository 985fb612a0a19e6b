import assert from "node:assert/strict";
import { test } from "node:test";
import { InputError, Key, MAX_EO, MAX_U64, type Term, type UnsignedDeployment } from "../src/index.js";
import { encodeProgram, encodeTerm, parseProgram, parseTerm, printTerm, signDeployment, termSize } from "../src/index.js";

test("a syntax error has its line and column", () => {
  for (const [source, line, column, message] of [
    ["(a\n  (b c)", 1, 1, /never closed/],
    ["a\r\n b)", 2, 3, /closes nothing/],
    ["a\r(b}", 2, 3, /cannot close/],
    ["(😀 1e999)", 1, 4, /too large/],
    ['\n"a\\q"', 2, 3, /escape/],
    ['x "a', 1, 3, /never closed/],
    ["a !", 1, 3, /no term follows/],
    ["(a | x <- b & y <= c)", 1, 17, /same arrow/],
    ['("a\ud800")', 1, 4, /lone surrogate/],
    ["; \udc00", 1, 3, /lone surrogate/],
  ] as const) {
    assert.throws(() => parseProgram(source), { name: "ParseError", line, column, message }, source);
  }
});

test("nesting is not limited by the call stack", () => {
  const depth = 100_000;
  const deep = (leaf: string): string => "{(".repeat(depth / 2) + leaf + ")}".repeat(depth / 2);
  const term = parseTerm(`{${deep("b")} ${deep("a")}}`);
  assert.ok(printTerm(term) === `{${deep("a")} ${deep("b")}}`);
  assert.equal(termSize(term), 2 * depth + 3);
  assert.equal(encodeTerm(term).length, 5 + 2 * (5 * depth + 6));
});

test("a built term that source could not write is refused", () => {
  const terms: Term[] = [
    ...["", "a b", "1", "True", "$x", "a)", '"a', "\\|", "a\ud800"].map((value): Term => ({ kind: "symbol", value })),
    { kind: "string", value: "\udfff" },
    { kind: "uri", value: "a`b" },
    { kind: "variable", name: "" },
    { kind: "variable", name: "é".repeat(128) },
    { kind: "signed", value: 2n ** 63n },
    { kind: "unsigned", value: -1n },
  ];
  for (const term of terms) assert.throws(() => encodeTerm(term), InputError);
});

test("a program may be source, inputs or bytes", () => {
  const bytes = encodeProgram("(a $x) !b");
  assert.deepEqual(encodeProgram(parseProgram("(a $x) !b")), bytes);
  assert.deepEqual(encodeProgram(bytes), bytes);
});

test("every number of a deployment is checked", () => {
  const key = Key.fromSeed(new Uint8Array(32));
  const to = key.address;
  const valid: UnsignedDeployment = { genesisHash: "00".repeat(32), nonce: MAX_U64, eo: MAX_EO, action: { kind: "transfer", to, amount: MAX_U64 } };
  const refuses = (change: Partial<UnsignedDeployment>, message: RegExp): void =>
    assert.throws(() => signDeployment(key, { ...valid, ...change }), { name: "InputError", message });
  assert.equal(signDeployment(key, valid).bytes.length, 194);
  for (const wrong of [-1n, MAX_U64 + 1n, 5 as unknown as bigint]) {
    for (const field of ["nonce", "expiry", "eo"]) refuses({ [field]: wrong }, new RegExp(`^${field}`));
    for (const kind of ["transfer", "issue"] as const) refuses({ action: { kind, to, amount: wrong } }, /^amount/);
  }
  for (const eo of [0n, MAX_EO + 1n]) refuses({ eo }, /^eo/);
  refuses({ genesisHash: "00" }, /genesis hash/);
  refuses({ action: { kind: "cancel", suspended: "zz".repeat(32) } }, /hexadecimal/);
  refuses({ action: { kind: "run", program: new Uint8Array(4_194_304) } }, /may have 4194304 bytes/);
});
