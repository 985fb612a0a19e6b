import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";
import WebSocket from "ws";
import { Client, FEE, type Key, MAX_U64, Phrase, signDeployment, toHex } from "../src/index.js";
import { devKey, scratchFolder, startNode, viriya } from "./support.js";

const node = await startNode();
after(() => node.stop());
const { genesisHash } = node;
const client = new Client(node.url, { genesisHash, WebSocket });
const [issuer, faucet] = [devKey(0), devKey(1)];
const payment = { kind: "transfer", to: faucet.address, amount: 1n } as const;

async function fundedKey(eo = 50_000_000n): Promise<Key> {
  const key = Phrase.generate().key();
  assert.equal((await client.transfer(faucet, key.address, eo)).status, "ok");
  return key;
}

test("a wallet's life, from a new phrase to its recovery", async () => {
  const phrase = Phrase.generate();
  const key = phrase.key(3);
  assert.equal((await client.balance(key.address)).eo, 0n);
  const funding = await client.transfer(faucet, key.address, 5_000_000n);

  const program = "(parent ada ben) (parent ben cy) !(match &self (parent ada $x) $x)";
  const estimate = await client.estimate(key.address, program);
  const short = await client.deploy(key, program, { eo: estimate.eo - 1n });
  const exact = await client.deploy(key, program, { eo: estimate.eo });
  assert.deepEqual([short.status, exact.status, exact.results], ["out-of-eo", "ok", [["ben"]]]);
  const paid = await client.transfer(key, faucet.address, 1000n);
  assert.equal((await client.balance(key.address)).eo, 5_000_000n - short.eoUsed - exact.eoUsed - FEE - 1000n);
  assert.equal((await client.balance(key.address, { height: funding.height })).eo, 5_000_000n);

  const newer = await client.history(key.address, { limit: 2 });
  const older = await client.history(key.address, { before: newer.next! });
  assert.deepEqual([...newer.deployments, ...older.deployments].map(({ id }) => id), [paid.id, exact.id, short.id, funding.id]);
  assert.deepEqual(newer.deployments[0]!.action, { kind: "transfer", to: faucet.address, amount: 1000n });

  const words = phrase.reveal();
  phrase.wipe();
  key.wipe();
  const recovered = Phrase.parse(words).key(3);
  const { stdout } = viriya(["key", "recover", join(scratchFolder(), "recovered.key"), "--account", "3", "--json"], words);
  assert.deepEqual([recovered.address, JSON.parse(stdout).address], [key.address, key.address]);
  assert.equal((await client.execute(recovered, payment)).status, "ok");
});

test("what was deployed can be read back", async () => {
  const key = await fundedKey();
  const receipt = await client.deploy(key, "(p 1) (q 2) (p 3) !(+ 1 2)");
  assert.deepEqual(await client.receipt(receipt.id), receipt);
  assert.deepEqual((await client.query(key.address, "!(match &self (p $n) $n)")).results, [["1", "3"]]);
  const first = await client.atoms(key.address, { limit: 2 });
  const second = await client.atoms(key.address, { after: first.next! });
  assert.deepEqual([...first.atoms, ...second.atoms].map(({ atom }) => atom), ["(p 1)", "(q 2)", "(p 3)"]);
  assert.deepEqual((await client.atoms(key.address, { pattern: "(q $x)" })).atoms.map(({ serial }) => serial), [1n]);
  const { nonce, expiry, source } = await client.deployment(receipt.id);
  assert.deepEqual([nonce, expiry, source?.trim()], [0n, MAX_U64, "(p 1)\n(q 2)\n(p 3)\n!(+ 1 2)"]);
  const { lines } = await client.trace(receipt.id);
  assert.equal(lines.reduce((sum, line) => sum + line.cost + line.surcharge, 0n), receipt.eoUsed);
  const block = await client.block({ height: receipt.height });
  assert.deepEqual([block.deployments, block.stateRoot], [[receipt.id], receipt.stateRoot]);
});

test("deploy adds a tenth, stays within the balance, and signs nothing that would not succeed", async () => {
  const rich = await fundedKey();
  const { eo } = await client.estimate(rich.address, "(a)");
  const [tight, poor] = [await fundedKey(eo + 5n), await fundedKey(eo - 1n)];
  const signedFor = async (key: Key): Promise<bigint> => (await client.deployment((await client.deploy(key, "(a)")).id)).eo;
  assert.deepEqual([await signedFor(rich), await signedFor(tight)], [eo + eo / 10n, eo + 5n]);
  await assert.rejects(client.deploy(poor, "(a)"), { code: "insufficient-funds", number: 1013 });
  await assert.rejects(client.deploy(poor, "!(/ 1 0)"), { name: "EstimateError", status: "failed" });
  assert.equal(await client.nextNonce(poor.address), 0n);
});

test("concurrent calls from one key, through two clients, each get a nonce", async () => {
  const key = await fundedKey();
  const other = new Client(node.url);
  const calls = Array.from({ length: 20 }, (_, index) => (index % 2 ? client : other).execute(key, payment));
  const refused = assert.rejects(client.transfer(key, faucet.address, 10n ** 15n), { code: "insufficient-funds" });
  const receipts = await Promise.all([...calls, client.deploy(key, "(a)"), client.deploy(key, "(b)")]);
  await refused;
  assert.ok(receipts.every(({ status }) => status === "ok"));
  assert.equal((await client.balance(key.address)).nonce, 22n);
});

test("a nonce that another program takes first is given up for the next", async () => {
  const key = await fundedKey();
  const rival = signDeployment(key, { genesisHash, nonce: 0n, eo: 20_000n, action: payment });
  const receipt = await client.execute(key, payment, { onSigned: async () => void (await client.wait(rival)) });
  assert.equal((await client.deployment(receipt.id)).nonce, 1n);
});

test("a deployment that was committed before its own submission is not signed again", async () => {
  const key = await fundedKey();
  await client.execute(key, payment, { onSigned: async (signed) => void (await client.wait(signed)) });
  assert.equal(await client.nextNonce(key.address), 1n);
});

test("an early nonce is held, and then released", async () => {
  const key = await fundedKey();
  const early = signDeployment(key, { genesisHash, nonce: 1n, eo: 20_000n, action: payment });
  assert.deepEqual(await client.submit(early.bytes), { id: early.id, isNew: true, state: "held", missingNonce: 0n });
  await assert.rejects(client.wait(early.id, { timeoutMs: 20 }), { name: "WaitTimeoutError", id: early.id });
  const controller = new AbortController();
  const abandoned = client.wait(early.id, { signal: controller.signal });
  controller.abort();
  await assert.rejects(abandoned, { name: "AbortError" });
  const [released] = await Promise.all([client.wait(early.id), client.execute(key, payment)]);
  assert.equal(released.status, "ok");
  assert.deepEqual((await client.block({ height: released.height, signed: true })).signed?.[released.index], toHex(early.bytes));
});

test("waiting for a dropped deployment throws its code", async () => {
  const key = await fundedKey();
  const doomed = await client.send(key, payment, { nonce: 1n, expiry: (await client.status()).height + 1n });
  await fundedKey();
  await client.execute(key, payment);
  await assert.rejects(client.wait(doomed), { name: "DroppedError", id: doomed.id, code: "expired", number: 1009 });
});

test("a suspended run is resumed, and then cancelled", async () => {
  const key = await fundedKey();
  const first = await client.deploy(key, "(= (spin) (spin)) !(spin)", { suspend: true, eo: 200_000n });
  const suspended = first.resumeId!;
  const resumed = await client.execute(key, { kind: "resume", suspended }, { eo: 200_000n });
  const cancelled = await client.execute(key, { kind: "cancel", suspended });
  assert.deepEqual([first.status, resumed.status, cancelled.status], ["suspended", "suspended", "ok"]);
  await assert.rejects(client.execute(key, { kind: "cancel", suspended }), { code: "not-suspended" });
});

test("the issuer makes a balance above 2^53, and freezes it", async () => {
  const key = Phrase.generate().key();
  const amount = 2n ** 63n + 1n;
  await client.execute(issuer, { kind: "issue", to: key.address, amount });
  assert.equal((await client.balance(key.address)).eo, amount);
  await client.execute(issuer, { kind: "freeze", address: key.address, frozen: true });
  const { eo, frozen } = await client.proveBalance(key.address, { signer: node.signer });
  assert.deepEqual([eo, frozen], [amount, true]);
  await assert.rejects(client.execute(key, payment), { code: "frozen", number: 1012 });
});

test("refusals have their names and numbers", async () => {
  await assert.rejects(client.block({ height: MAX_U64 }), { name: "RefusalError", code: "future-height", number: 1202 });
  await assert.rejects(client.wait("00".repeat(32)), { code: "not-found", number: 1201 });
  await assert.rejects(client.call("no_such_method"), { code: null, number: -32601 });
  await assert.rejects(client.block({ height: -1n }), { name: "InputError" });
});

test("a client that is pinned to another chain signs nothing", async () => {
  const pinned = new Client(node.url, { genesisHash: "11".repeat(32) });
  await assert.rejects(pinned.send(faucet, payment, { onSigned: () => assert.fail("signed") }), { code: "wrong-chain", number: 1008 });
});

test("subscriptions give heads and receipts in order", async () => {
  const key = await fundedKey();
  const [heads, receipts] = await Promise.all([client.subscribeHeads(), client.subscribeReceipts({ address: key.address })]);
  const unrelated = await client.transfer(faucet, issuer.address, 1n);
  const own = await client.execute(key, payment);
  assert.deepEqual((await receipts.next()).value, own);
  const heights: bigint[] = [];
  for await (const { height } of heads) {
    if (height >= unrelated.height) heights.push(height);
    if (height === own.height) break;
  }
  assert.deepEqual(heights, [unrelated.height, own.height]);
  const waiting = receipts.next();
  receipts.close();
  assert.deepEqual([(await waiting).done, (await heads.next()).done], [true, true]);
});

test("a subscription throws when it is aborted, and when its node stops", async (t) => {
  const brief = await startNode();
  t.after(() => brief.stop());
  const client = new Client(brief.url, { WebSocket });
  const controller = new AbortController();
  const [aborted, cut] = [await client.subscribeHeads({ signal: controller.signal }), await client.subscribeHeads()];
  controller.abort();
  await assert.rejects(aborted.next(), { name: "AbortError" });
  await brief.stop();
  await assert.rejects(cut.next(), { name: /TransportError|RefusalError/ });
});
