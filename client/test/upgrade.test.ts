// A wallet and the explorer, while four validators move from protocol 1 to 2.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Client, hashHeader, parseGenesis } from "../src/index.js";
import { launchChromium } from "./browser.js";
import { devKey, startTestnet, viriya } from "./support.js";

const [alice, bob] = [devKey(0), devKey(1)];
const [{ nodes, homes, genesis: document }, browser] = await Promise.all([startTestnet(alice.address, ["--protocol", "1"]), launchChromium()]);
after(() => Promise.all([browser.close(), ...nodes.map((node) => node.stop())]));

test("a wallet deploys, transfers, lists blocks and verifies proofs on both sides of an upgrade", async () => {
  const [genesis, client, page] = [parseGenesis(document), new Client(nodes[3]!.url), await browser.newPage()];
  const makeReady = (home: string) => assert.equal(viriya(["upgrade", "--to", "2", "--home", home]).status, 0);
  const before = await client.deploy(alice, "(p 1) !(is-integer 1)");

  homes.slice(0, 2).forEach(makeReady);
  await page.goto(nodes[3]!.url);
  await page.getByText("2 of 4 validators are ready, and 3 must be").waitFor();
  const { protocolVersion, upgrade } = await client.status();
  assert.deepEqual([protocolVersion, upgrade?.readyFor, upgrade?.validators.filter((it) => it.readyFor === 2).length], [1, 1, 2]);

  makeReady(homes[2]!);
  await page.getByText("(protocol version 2)").waitFor();
  await client.transfer(alice, bob.address, 1_000_000n);
  const [kept, fresh] = [await client.deploy(alice, "!(is-integer 1)"), await client.deploy(bob, "(p 1) !(is-integer 1)")];
  assert.deepEqual([before, kept, fresh].map((receipt) => receipt.results[0]), [["(is-integer 1)"], ["(is-integer 1)"], ["True"]]);
  assert.deepEqual([(await client.balance(alice.address)).dialect, (await client.balance(bob.address)).dialect], [1, 2]);

  for (const [{ height }, version] of [[before, 1], [fresh, 2]] as const) {
    const block = await client.block({ height });
    assert.deepEqual([block.protocolVersion, hashHeader(block)], [version, block.hash]);
    assert.equal((await client.proveAtom(alice.address, "(p 1)", { genesis }, { height })).present, true);
  }
  await page.goto(`${nodes[3]!.url}/#/address/${alice.address}`);
  await page.getByText("protocol 1", { exact: true }).waitFor();
});
