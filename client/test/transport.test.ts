import assert from "node:assert/strict";
import { test } from "node:test";
import { Client, type ClientOptions, Key, MAX_EO, REFUSALS, type SignedDeployment } from "../src/index.js";
import { startNode } from "./support.js";

const key = Key.fromSeed(new Uint8Array(32));

/** A client whose requests go to `answer`, and to no network. */
function mocked(answer: (method: string) => Response | Promise<Response>, options: ClientOptions = {}): Client {
  const fetch: typeof globalThis.fetch = async (_, init) => answer(JSON.parse(init!.body as string).method);
  return new Client("http://node.invalid", { backoffMs: 1, fetch, ...options });
}

function refusal(code: keyof typeof REFUSALS): Response {
  return Response.json({ error: { code: REFUSALS[code], message: code, data: { code } } });
}

test("`busy` and `rate-limited` are tried again", async () => {
  const replies = [refusal("busy"), refusal("rate-limited"), new Response("", { status: 429 }), Response.json({ result: { nonce: "4" } })];
  assert.equal(await mocked(() => replies.shift()!).nextNonce(key.address), 4n);
});

test("retries are bounded, and other refusals have none", async () => {
  for (const [code, expected] of [["busy", 3], ["pruned", 1]] as const) {
    let calls = 0;
    await assert.rejects(mocked(() => (calls++, refusal(code)), { retries: 2 }).status(), { code, number: REFUSALS[code] });
    assert.equal(calls, expected);
  }
});

test("a real node's rate limit is waited out", async (t) => {
  const node = await startNode({ config: "[rpc]\ncalls_per_second = 10\n" });
  t.after(() => node.stop());
  const client = new Client(node.url, { retries: 20 });
  const statuses = await Promise.all(Array.from({ length: 16 }, () => client.status()));
  assert.ok(statuses.every(({ genesisHash }) => genesisHash === node.genesisHash));
});

test("a missing or malformed reply is a transport error", async () => {
  for (const answer of [
    () => Promise.reject(new TypeError("fetch failed")),
    () => new Response("<html>", { status: 502 }),
    () => Response.json({ result: { nonce: 2 ** 60 } }),
  ]) {
    await assert.rejects(mocked(answer).nextNonce(key.address), { name: "TransportError" });
  }
  await assert.rejects(mocked(() => new Promise(() => {}), { requestTimeoutMs: 1 }).status(), /did not answer/);
});

test("deploy never signs for more than the largest e", async () => {
  const results: Record<string, unknown> = {
    status: { genesis_hash: "00".repeat(32) },
    estimate: { status: "ok", eo: `${MAX_EO - 1n}` },
    balance: { eo: `${10n * MAX_EO}` },
    next_nonce: { nonce: "0" },
  };
  const client = mocked((method) => (method in results ? Response.json({ result: results[method] }) : refusal("stopping")));
  const signed: SignedDeployment[] = [];
  await assert.rejects(client.deploy(key, "(a)", { onSigned: (each) => void signed.push(each) }), { code: "stopping" });
  const eoOffset = 1 + 32 + 32 + 8 + 8;
  assert.deepEqual(signed.map(({ bytes }) => Buffer.from(bytes).readBigUInt64LE(eoOffset)), [MAX_EO]);
});
