// Purses, events, time and signed terms, through a real node.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { WebSocket } from "ws";
import { Client, EstimateError, InputError, ProofError, hashTerm, memoPrice, signDeployment, signTerm, verifyProof } from "../src/index.js";
import { REPOSITORY, devKey, startNode, viriya } from "./support.js";

const node = await startNode();
after(() => node.stop());
const client = new Client(node.url, { WebSocket });
const [vault, ann, ben, token] = [devKey(1), devKey(2), devKey(3), devKey(4)];
const example = (name: string) => readFileSync(join(REPOSITORY, "fixtures/examples", name), "utf8");

test("a vault takes a payment, proves its purse, and pays on two signatures", async () => {
  await client.deploy(vault, example("vault.metta").replace(/\(Error owners .*\)\)/, `(${ann.address} ${ben.address}))`));
  const deposit = `!(call-paying 900 ${vault.address} (deposit))`;
  await assert.rejects(client.deploy(ann, deposit, { send: 899n }), EstimateError);
  const paid = await client.deploy(ann, deposit, { send: 1000n, memo: "für März" });
  assert.deepEqual(paid.payments, [{ from: ann.address, fromPurse: false, to: vault.address, toPurse: true, amount: 900n }]);
  assert.deepEqual([paid.events, paid.memo], [[{ space: vault.address, term: `(Deposited ${ann.address} 900)` }], "für März"]);
  assert.deepEqual([(await client.deployment(paid.id)).send, (await client.block({ height: paid.height })).time], [1000n, (await client.status()).time]);

  const trust = { signer: node.signer };
  assert.deepEqual([(await client.balance(vault.address)).held, (await client.proveBalance(vault.address, trust)).held], [900n, 900n]);
  const proof = (await client.call("balance_proof", { address: vault.address })) as { purse: object };
  for (const held of ["901", "0"]) assert.throws(() => verifyProof({ ...proof, purse: { ...proof.purse, held } }, trust), ProofError);

  const order = `(Pay ${vault.address} 0 ${token.address} 900)`;
  const fromCommand = viriya(["key", "sign", node.keys[3]!.file, order, "--genesis-hash", node.genesisHash]).stdout.trim();
  assert.equal(signTerm(ben, order, node.genesisHash), fromCommand);
  const signatures = `((${ann.address} "${signTerm(ann, order, node.genesisHash)}") (${ben.address} "${fromCommand}"))`;
  await client.deploy(ann, `!(call ${vault.address} (pay ${token.address} 900 ${signatures}))`);
  assert.equal((await client.proveBalance(vault.address, trust)).held, 0n);
});

test("a memo is paid for, and a rider that no chain would take is not signed", async () => {
  assert.equal((await client.transfer(ann, ben.address, 1n, { memo: "é".repeat(128) })).eoUsed, 13_000n + memoPrice("é".repeat(128)));
  const base = { genesisHash: node.genesisHash, nonce: 0n, eo: 20_000n, action: { kind: "run", program: "", suspend: true } } as const;
  for (const rider of [{ send: 1n }, { memo: "é".repeat(129) }]) assert.throws(() => signDeployment(ann, { ...base, ...rider }), InputError);
});

test("a term has the hash that the chain gives it, and a query the time that it is told", async () => {
  const term = '(Bid {b a 1.5} "é" $x $x -7)';
  const { results } = await client.query(ann.address, `!(hash-term ${term}) !(block-time)`, { time: 4_000_000_000n });
  assert.deepEqual(results, [[`"${hashTerm(term)}"`], ["4000000000"]]);
});

test("events are followed from a past height, with none missed or repeated when the connection breaks", async () => {
  const { height } = await client.deploy(token, example("token.metta"));
  const pay = (to: string, amount: number) => client.deploy(token, `!(call ${token.address} (transfer ${to} ${amount}))`);
  for (const amount of [1, 2]) await Promise.all([pay(ann.address, amount), pay(ben.address, amount)]);

  // Every other reply is lost on its way back.
  let calls = 0;
  const lossy: typeof fetch = async (...request) => {
    const response = await fetch(...request);
    if (++calls % 2 === 0) throw new Error("the connection broke");
    return response;
  };
  const options = { pattern: `(Transfer $from ${ann.address} $n)`, fromHeight: height };
  const followed = new Client(node.url, { fetch: lossy, retries: 0 }).followEvents(token.address, options);
  const amountOf = async (stream: AsyncIterator<{ term: string }>) => Number(/(\d+)\)$/.exec((await stream.next()).value.term)![1]);
  const first = await client.subscribeEvents(token.address, options);
  const { position } = (await first.next()).value!;
  first.close();
  const second = await client.subscribeEvents(token.address, { ...options, after: position });

  assert.deepEqual([await amountOf(followed), await amountOf(followed), await amountOf(second)], [1, 2, 2]);
  for (const amount of [3, 4]) assert.deepEqual((await Promise.all([amountOf(followed), amountOf(second), pay(ann.address, amount)])).slice(0, 2), [amount, amount]);
  second.close();
  const page = await client.events(token.address, { ...options, limit: 3 });
  assert.deepEqual([page.events.length, (await client.events(token.address, { ...options, after: page.next! })).events.length], [3, 1]);
  assert.ok((await client.history(ben.address)).deployments.some(({ signer }) => signer === token.address));
});
