import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { type Action, Key, Phrase, encodeTerm, fromHex, hashGenesis, hashHeader } from "../src/index.js";
import { parseTerm, printTerm, signDeployment, termSize, toHex } from "../src/index.js";
import { REPOSITORY } from "./support.js";

interface Golden {
  terms: { source: string; printed: string; size: number; encoding: string }[];
  keys: { seed: string; public_key: string; address: string }[];
  phrases: { phrase: string; account: number; address: string }[];
  chain: {
    genesis_hash: string;
    first_header: string;
    blocks: { deployments: { about: string; signed: string; id: string }[]; header: string; hash: string }[];
  };
}

const golden: Golden = JSON.parse(readFileSync(join(REPOSITORY, "fixtures/golden.json"), "utf8"));
const [ALICE, BOB, CAROL, ISSUER, UNFUNDED] = golden.keys.map(({ seed }) => Key.fromSeed(fromHex(seed))) as [Key, Key, Key, Key, Key];

test("terms", () => {
  assert.ok(golden.terms.length > 0);
  for (const vector of golden.terms) {
    const { source } = vector;
    const term = parseTerm(source);
    assert.deepEqual({ source, printed: printTerm(term), size: termSize(term), encoding: toHex(encodeTerm(term)) }, vector);
  }
});

test("keys and phrases", () => {
  for (const { seed, public_key, address } of golden.keys) {
    assert.deepEqual({ ...Key.fromSeed(fromHex(seed)) }, { publicKey: public_key, address });
  }
  for (const { phrase, account, address } of golden.phrases) assert.equal(Phrase.parse(phrase).key(account).address, address);
});

test("the genesis hash", () => {
  const funds = [ALICE, BOB, CAROL, ISSUER].map(({ address }) => ({ address, eo: 100_000_000_000n }));
  assert.equal(hashGenesis({ protocolVersion: 1, chainId: "test", funds, issuer: ISSUER.address }), golden.chain.genesis_hash);
});

test("each header's hash is the next one's parent", () => {
  let parent = golden.chain.genesis_hash;
  for (const [height, vector] of [{ header: golden.chain.first_header, hash: null }, ...golden.chain.blocks].entries()) {
    const [stated, deploymentsRoot, receiptsRoot, stateRoot] = vector.header.slice(24).match(/.{64}/g) as [string, string, string, string];
    assert.equal(stated, parent);
    parent = hashHeader({ protocolVersion: 1, height: BigInt(height), parent, deploymentsRoot, receiptsRoot, stateRoot });
    if (vector.hash !== null) assert.equal(parent, vector.hash);
  }
});

test("every signed deployment, byte for byte", () => {
  const vectors = golden.chain.blocks.flatMap((block) => block.deployments);
  const named: Record<string, Key> = { ALICE, BOB, CAROL, ISSUER, UNFUNDED };
  const run = (index: number, suspend = false): Action => {
    const program = vectors[index]!.about.replace(/\$([A-Z]+)/g, (_, name: string) => named[name]!.address);
    return { kind: "run", program, suspend };
  };
  const ample = 20_000_000n;
  const suspended = vectors[7]!.id;
  const script: [Key, bigint, Action][] = [
    [ALICE, ample, run(0)],
    [BOB, ample, run(1)],
    [CAROL, ample, { kind: "transfer", to: UNFUNDED.address, amount: 5n }],
    [ALICE, ample, run(3)],
    [BOB, ample, run(4)],
    [CAROL, 100_000n, { kind: "run", program: "(= (spin) (spin)) !(spin)" }],
    [CAROL, ample, run(6)],
    [CAROL, 300_000n, run(7, true)],
    [CAROL, 300_000n, { kind: "resume", suspended }],
    [CAROL, ample, { kind: "cancel", suspended }],
    [ISSUER, ample, { kind: "issue", to: UNFUNDED.address, amount: 1000n }],
    [ISSUER, ample, { kind: "freeze", address: CAROL.address, frozen: true }],
  ];
  assert.equal(script.length, vectors.length);
  for (const [index, [key, eo, action]] of script.entries()) {
    const nonce = BigInt(script.slice(0, index).filter(([earlier]) => earlier === key).length);
    const { id, bytes } = signDeployment(key, { genesisHash: golden.chain.genesis_hash, nonce, eo, action });
    assert.deepEqual([id, toHex(bytes)], [vectors[index]!.id, vectors[index]!.signed], vectors[index]!.about);
  }
});
