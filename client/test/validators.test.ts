// A wallet and the explorer on a chain of four validators.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { Client, InputError, ProofError, hashGenesis, parseCheckpoint, parseGenesis, verifyProof } from "../src/index.js";
import { launchChromium } from "./browser.js";
import { REPOSITORY, devKey, startTestnet, viriya } from "./support.js";

const [alice, bob] = [devKey(0), devKey(1)];
const { nodes, genesis: document } = await startTestnet(alice.address);
after(() => Promise.all(nodes.map((node) => node.stop())));
const [genesis, client] = [parseGenesis(document), new Client(nodes[0]!.url)];
const stored = (name: string) => JSON.parse(readFileSync(join(REPOSITORY, "fixtures/format-1/validators", name), "utf8"));

test("a balance is proved from the genesis alone", async () => {
  assert.equal(hashGenesis(genesis), nodes[0]!.genesisHash);
  const receipt = await client.transfer(alice, bob.address, 77n);
  const proved = await client.proveBalance(bob.address, { genesis }, { height: receipt.height });
  assert.deepEqual([proved.eo, proved.block?.height], [77n, receipt.height]);
  assert.equal((await client.proveReceipt(receipt.id, { genesis })).payments[0]?.amount, 77n);
  assert.equal((await client.proveBalance(bob.address, { genesis }, { height: 0n })).present, false);
  await assert.rejects(client.proveBalance(bob.address, { genesis: { ...genesis, chainId: "another" } }), ProofError);
  assert.throws(() => parseGenesis({ ...(document as object), chain_id: "another" }), InputError);
});

test("a proof needs its parent links, and a quorum's own votes", () => {
  const trust = { genesis: parseGenesis(stored("genesis.json")) };
  assert.equal(verifyProof(stored("linked.proof"), trust).kind, "balance");
  type Stored = ReturnType<typeof stored>;
  const certificate = (proof: Stored) => proof.descendants.at(-1).certificate;
  const forgeries: ((proof: Stored) => unknown)[] = [
    (proof) => delete proof.descendants,
    (proof) => proof.descendants.push(proof.descendants.at(-1)),
    (proof) => (proof.header.certificate = proof.descendants.splice(0).at(-1).certificate),
    (proof) => certificate(proof).votes.splice(2),
    (proof) => (certificate(proof).votes[1] = certificate(proof).votes[0]),
    (proof) => (certificate(proof).votes[1].signature = certificate(proof).votes[0].signature),
    (proof) => (certificate(proof).votes.at(-1).validator = 4),
    (proof) => (certificate(proof).view += "0"),
  ];
  for (const forge of forgeries) {
    const proof = stored("linked.proof");
    forge(proof);
    assert.throws(() => verifyProof(proof, trust), ProofError, String(forge));
  }
});

test("the explorer shows peers, view and lag, and keeps them current", async (context) => {
  const browser = await launchChromium();
  context.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1150, height: 720 } });
  await page.goto(nodes[0]!.url);
  for (const text of ["is one of 4 validators", "3 connected", "View", "Lag"]) await page.getByText(text, { exact: true }).waitFor();
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, "validators.png"), fullPage: true });
  await nodes[3]!.stop();
  await page.getByText("2 connected").waitFor();
  assert.equal((await client.status()).node?.consensus?.peers, 2);
  await nodes[2]!.stop();
  await page.getByText("stalled: 2 of 4 validators are in touch, and 3 must be").waitFor();
  assert.equal((await client.status()).trouble?.missing.length, 2);
});

test("a proof follows a change of validators from the genesis, or from a checkpoint", async (context) => {
  const net = await startTestnet(alice.address);
  context.after(() => Promise.all(net.nodes.map((node) => node.stop())));
  const [{ url }, genesis] = [net.nodes[0]!, parseGenesis(net.genesis)];
  const client = new Client(url);
  const early = await client.transfer(alice, bob.address, 1n);
  const removed = viriya(["key", "public", join(net.homes[3]!, "node.key")]).stdout.trim();
  for (const home of net.homes.slice(0, 3)) viriya(["validators", "change", "--remove", removed, "--home", home]);
  while ((await client.validators()).epoch === 0n) await setTimeout(100);
  const late = await client.transfer(alice, bob.address, 2n);
  const checkpoint = parseCheckpoint(JSON.parse(viriya(["validators", "--json", "--node", url]).stdout));
  assert.deepEqual([checkpoint.epoch, checkpoint.validators.length], [1n, 3]);
  for (const trust of [{ genesis }, { genesis, checkpoint }]) {
    assert.equal((await client.proveBalance(bob.address, trust)).eo, 3n);
    assert.equal((await client.proveReceipt(late.id, trust)).payments[0]?.amount, 2n);
  }
  assert.equal((await client.proveReceipt(early.id, { genesis })).payments[0]?.amount, 1n);
  await assert.rejects(client.proveReceipt(early.id, { genesis, checkpoint }), /before the checkpoint/);
  await assert.rejects(client.proveReceipt(late.id, { genesis, checkpoint: { ...checkpoint, validators: [removed] } }), ProofError);

  const file = join(net.homes[0]!, "proof");
  viriya(["balance", bob.address, "--proof", file, "--node", url]);
  type Stored = ReturnType<typeof stored>;
  const forgeries: ((handovers: Stored) => unknown)[] = [
    (handovers) => handovers.pop(),
    (handovers) => handovers.push(handovers[0]),
    (handovers) => (handovers[0].validators[0].address = "elsewhere:1"),
    (handovers) => (handovers[0].time += "0"),
    (handovers) => handovers[0].header.certificate.votes.splice(2),
    (handovers) => (handovers[0].header.certificate = null),
  ];
  for (const forge of forgeries) {
    const proof = JSON.parse(readFileSync(file, "utf8"));
    verifyProof(proof, { genesis });
    forge(proof.handovers);
    assert.throws(() => verifyProof(proof, { genesis }), ProofError, String(forge));
  }
});
