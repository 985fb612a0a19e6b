// What keeps a wallet from losing money, or from being misled.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { inspect } from "node:util";
import { Client, InputError, ProofError, parseProgram, signDeployment, verifyReceiptProof } from "../src/index.js";
import { devKey, startNode } from "./support.js";

const node = await startNode();
after(() => node.stop());
const [client, trust] = [new Client(node.url), { signer: node.signer }];
const [alice, bob, till, leaver] = [devKey(0), devKey(1), devKey(2), devKey(3)];

test("a mistyped address is refused before signing, and one in upper case is the address", async () => {
  const [cut, upper] = [bob.address.slice(0, 40), bob.address.toUpperCase()];
  await assert.rejects(client.deploy(alice, `; ${cut}\n(p "${cut}"\n  {${cut}})`), { name: "ParseError", line: 3, column: 4 });
  const unsigned = { genesisHash: node.genesisHash, nonce: 0n, eo: 1n, action: { kind: "run", program: parseProgram(`((${cut}))`) } } as const;
  assert.throws(() => signDeployment(alice, unsigned), InputError);
  for (const wrong of [bob.address.slice(1), bob.address.replace("1", "l"), `'${bob.address}'`, "vir1n4a5g8…v4vl7u"]) {
    await assert.rejects(client.deploy(alice, `(p ${wrong})`), { name: "ParseError", column: 4 });
  }
  assert.deepEqual((await client.deploy(alice, `!(P ${cut})`, { noAddressCheck: true })).results, [[`(P ${cut})`]]);
  for (const program of [`!(P {${upper}})`, parseProgram(`!(P {${upper}})`)]) {
    assert.deepEqual((await client.deploy(alice, program)).results, [[`(P {${bob.address}})`]]);
  }
  const { badAddresses, unreduced } = await client.query(upper, `!(transfer ${cut} 1)`);
  assert.deepEqual([badAddresses, unreduced], [[cut], [0]]);
  assert.equal((await client.proveAtom(upper, "(owner $x)", trust)).hasVariables, true);
});

test("a dry run gives the changes that the deployment then makes", async () => {
  await client.deploy(till, "(export tip) (payable tip) (= (tip $x) (emit-event (Tip (eo-received) $x)))");
  const program = `!(call-paying 7 ${till.address} (tip a))`;
  const tried = await client.dryRun(alice.address, { kind: "run", program }, { send: 7n });
  assert.deepEqual(tried.changes.purses, [{ address: till.address, before: 0n, after: 7n }]);
  assert.deepEqual(await client.changes((await client.deploy(alice, program, { send: 7n })).id), tried.changes);
});

test("an account can be emptied", async () => {
  await client.transferAll(leaver, bob.address.toUpperCase(), { memo: "bye" });
  assert.equal((await client.balance(leaver.address)).eo, 0n);
});

test("every kind of receipt is proved, and any change to a proof is found", async () => {
  const receipts = [
    await client.transfer(alice, bob.address, 5n, { memo: "\ufeffé" }),
    await client.deploy(alice, `!(println! hi) !(call-paying 9 ${till.address} (tip {"a\\n" 1.5 2u})) !(P $x)`, { send: 9n }),
    await client.transfer(alice, bob.address, 5n, { eo: 12_000n }),
    await client.deploy(alice, "!(/ $x 0) !(/ 1 0)", { eo: 90_000n }),
    await client.deploy(alice, "(= (up $n) (up (+ $n 1))) !(up 0)", { eo: 200_000n, suspend: true }),
  ];
  const proved = await Promise.all(receipts.map(({ id }) => client.proveReceipt(id, trust)));
  assert.deepEqual(proved.map((it) => it.payments.map(({ to, amount }) => [to, amount])), [[[bob.address, 5n]], [[till.address, 9n]], [], [], []]);
  const claims = (all: typeof receipts | typeof proved) => all.map(({ status, eoUsed, events, memo }) => ({ status, eoUsed, events, memo }));
  assert.deepEqual(claims(proved), claims(receipts));

  for (const { id, stateRoot } of receipts.slice(0, 2)) {
    const text = JSON.stringify(await client.call("receipt_proof", { id }));
    assert.throws(() => verifyReceiptProof(JSON.parse(text), { root: stateRoot } as never), /does not vouch/);
    for (const { index } of text.matchAll(/\d"|\d\)|(?<=:)\d/g)) {
      const changed = text.slice(0, index) + (text[index] === "7" ? "8" : "7") + text.slice(index + 1);
      assert.throws(() => verifyReceiptProof(JSON.parse(changed), trust), ProofError, text.slice(index - 30, index + 2));
    }
  }
});

test("a retry is noticed, and can be withdrawn", async () => {
  await client.call("dev_set_manual", { manual: true });
  const [noticed, before]: [string[], bigint] = [[], (await client.balance(till.address)).eo];
  const options = { eo: 90_000n, onEqualWaiting: (id: string) => void noticed.push(id) };
  const pay = () => client.send(bob, { kind: "transfer", to: till.address, amount: 5n }, options);
  const run = (program: string) => client.send(bob, { kind: "run", program }, options);
  const sent = [await pay(), await pay(), await run("(p 1)"), await run("(p 2)"), await run("(p  1)")];
  assert.deepEqual(noticed, [sent[0]!.id, sent[2]!.id]);
  const { next } = await client.pending({ limit: 4 });
  assert.deepEqual((await client.pending({ cursor: next! })).deployments.map(({ id }) => id), [sent[4]!.id]);
  await assert.rejects(client.transferAll(bob, alice.address), { code: "nonce-taken" });

  const withdrawing = client.withdraw(bob, sent[1]!.id);
  await assert.rejects(client.wait(sent[1]!), { code: "replaced" });
  await client.call("dev_set_manual", { manual: false });
  assert.notEqual((await withdrawing).id, sent[1]!.id);
  assert.equal((await client.balance(till.address)).eo, before + 5n);
});

test("a password in the URL is sent, and never shown", async () => {
  let sent: unknown;
  const fetch: typeof globalThis.fetch = (url, init) => ((sent = [url, new Headers(init!.headers).get("authorization")]), Promise.reject(new Error("down")));
  const guarded = new Client("https://ann:hunter%402@node.invalid/rpc", { fetch });
  assert.doesNotMatch(inspect([guarded, await guarded.status().catch((error: unknown) => error)]), /hunter/);
  assert.deepEqual(sent, ["https://node.invalid/rpc", `Basic ${btoa("ann:hunter@2")}`]);
});
