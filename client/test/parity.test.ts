import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Client, ParseError, REFUSALS, RefusalError, parseTerm, printTerm, signDeployment } from "../src/index.js";
import { DEV_PHRASE, REPOSITORY, devKey, scratchFolder, startNode, viriya } from "./support.js";

const node = await startNode();
after(() => node.stop());
const client = new Client(node.url);
const key = devKey(0);
const folder = scratchFolder();
const keyFile = join(folder, "plain.key");
assert.equal(viriya(["key", "recover", keyFile, "--unencrypted"], DEV_PHRASE).status, 0);

let signings = 0;

function assertSignsAlike(program: string, about: string): void {
  const out = join(folder, `${signings++}.signed`);
  const flags = ["--key", keyFile, "--eo", "500000", "--nonce", "7", "--expiry", "9", "--genesis-hash", node.genesisHash];
  const { status, stderr } = viriya(["sign", "-", ...flags, "--out", out], program);
  assert.equal(status, 0, stderr);
  const { bytes } = signDeployment(key, { genesisHash: node.genesisHash, nonce: 7n, eo: 500_000n, expiry: 9n, action: { kind: "run", program } });
  assert.ok(readFileSync(out).equals(bytes), about);
}

/** A proof of an atom states it in canonical source, which shows how the node read it. Says whether it parsed. */
async function assertReadsAlike(source: string): Promise<boolean> {
  const theirs = await client.call("atom_proof", { address: key.address, atom: source }).then(
    (proof) => (proof as { atom: string }).atom,
    (error) => (error instanceof RefusalError && error.code === "syntax" ? null : Promise.reject(error)),
  );
  if (theirs === null) assert.throws(() => parseTerm(source), ParseError, source);
  else assert.doesNotThrow(() => assert.equal(printTerm(parseTerm(source)), theirs), source);
  return theirs !== null;
}

/** The same choices in every run. */
function chooser(seed: number): <T>(options: readonly T[]) => T {
  return (options) => {
    seed = (seed * 48271) % 2147483647;
    return options[seed % options.length]!;
  };
}

test("the programs in fixtures/ sign as they do in the binary", () => {
  const fixtures = join(REPOSITORY, "fixtures");
  const files = readdirSync(fixtures, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".metta"));
  const programs = files.map((name) => [name, readFileSync(join(fixtures, name), "utf8")] as const);
  const whole = programs.filter(([, source]) => !/!\s*\((import!|include)\s/.test(source));
  assert.ok(whole.length >= 40);
  for (const [name, source] of whole) assertSignsAlike(source, name);
});

test("the corners of the grammar sign as they do in the binary", () => {
  for (const program of [
    "",
    '\ufeff!a ! a !!a ! ! a !$x !"s" a! !; comment\r(b) @"c d" \\|',
    '"\\x7f\\u{1F600}\\0\\\'\\t" "a\r\nb\rc" `` `a b` $ $a$b [a] +5 +5u 007 1. .5 1E+5 1e-999 -0 -0.0 +inf true',
    "9223372036854775807 -9223372036854775808 18446744073709551615u 0.1 2.2250738585072011e-308 1.7976931348623157e308",
    "{NaN inf -inf 0.0 -0.0 0 9007199254740993 9007199254740992.0 9007199254740992 0u True False}",
    '{"😀" "\uffff" "z" 😀 \uffff `u`} {(1.0 1) (1 1.0) (1 0.0 a) (1)} {(f $b) (a $a) $c $d $b} (g $x {$y $x})',
    "(".repeat(20_000) + "{b a}" + ")".repeat(20_000),
  ]) {
    assertSignsAlike(program, program.slice(0, 100));
  }
});

test("generated multisets sort and print as they do in the node", async () => {
  const choose = chooser(1);
  const leaves = '0 0.0 -0.0 1 1.0 -1 -1.0 1u NaN inf 1e16 1e-5 0.0001 1.5e300 True "a" "\\0é" `a` a é 😀 \uffff $x $y $z \\| <-'.split(" ");
  const items = (depth: number): string => Array.from({ length: choose([0, 1, 2, 2, 3, 6]) }, () => term(depth - 1)).join(" ");
  const term = (depth: number): string => {
    const shape = depth === 0 ? "leaf" : choose(["leaf", "list", "multiset"]);
    return shape === "leaf" ? choose(leaves) : shape === "list" ? `(${items(depth)})` : `{${items(depth)}}`;
  };
  for (let round = 0; round < 500; round++) assert.ok(await assertReadsAlike(`{${items(3)} ${items(3)}}`));
});

test("generated comprehensions are read, or refused, as they are by the node", async () => {
  const choose = chooser(2);
  const names = ["$x", "$y,", "(p $x)", ",", "@$z", "@", "...", "...$r", "...@$r", '@"s t"', "{b a}", "_", "1,", ""];
  const sources = ["&self", "@(1 2)", "@$l", "@ x", "f?!", "f!?($x 1)", "$f!? ()", "(a | b <- c)", "f!?", "s ;; note\n"];
  const noise = ["", "", "", "", "", "", "", "", "", "", "", "", ".", "&", ";", "|", "<-", "\\|", "; note\n", "x"];
  const bind = (): string[] => [choose(names), choose(names), choose(["<-", "<-", "←", "<<-", "↼", "<=", "⇐"]), choose(sources)];
  let parsed = 0;
  for (let round = 0; round < 1500; round++) {
    const words = ["$x |", ...bind(), ...choose([[], [], [";", ...bind()], ["&", ...bind()]]), choose(["", ".", ". (> $x 1) $g"])];
    const body = words.map((word) => `${word} ${choose(noise)}`).join(" ");
    parsed += Number(await assertReadsAlike(choose([`(${body})`, `{${body}}`])));
  }
  assert.ok(parsed > 150 && parsed < 1350, `${parsed} parsed, and both outcomes should be common`);
});

test("the refusals are those of the page for wallet authors", () => {
  const rows = readFileSync(join(REPOSITORY, "docs/wallets.md"), "utf8").matchAll(/^\| `([a-z-]+)` \| (-?\d+) \|/gm);
  assert.deepEqual(Object.fromEntries([...rows].map(([, name, number]) => [name, Number(number)])), REFUSALS);
});
