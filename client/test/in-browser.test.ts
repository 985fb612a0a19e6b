import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { buildSync } from "esbuild";
import { launchChromium } from "./browser.js";
import { DEV_PHRASE, REPOSITORY, startNode } from "./support.js";

test("a page of another origin signs, subscribes and verifies a proof", async (context) => {
  const [node, browser] = await Promise.all([startNode(), launchChromium()]);
  const site = createServer((_, response) => response.end("A wallet")).listen(0, "127.0.0.1");
  context.after(() => Promise.all([node.stop(), browser.close(), site.close()]));
  await once(site, "listening");
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${(site.address() as AddressInfo).port}`);
  const bundle = buildSync({ entryPoints: [join(REPOSITORY, "client/src/index.ts")], bundle: true, globalName: "viriya", write: false });
  await page.addScriptTag({ content: bundle.outputFiles[0]!.text });

  const outcome = await page.evaluate(`(async () => {
    const client = new viriya.Client(${JSON.stringify(node.url)});
    const key = viriya.Phrase.generate().key();
    const heads = await client.subscribeHeads();
    await client.transfer(viriya.Phrase.parse(${JSON.stringify(DEV_PHRASE)}).key(1), key.address, 900000n);
    const { results } = await client.deploy(key, "(p 1) !(+ 1 2)");
    const { present } = await client.proveAtom(key.address, "(p 1)", { signer: ${JSON.stringify(node.signer)} });
    for await (const { height } of heads) return { results, present, height };
  })()`);
  assert.deepEqual(outcome, { results: [["3"]], present: true, height: 1n });
});
