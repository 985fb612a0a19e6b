// The node's explorer. With SCREENSHOTS set to a folder, each page is saved there too.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, afterEach, test } from "node:test";
import { Client } from "../src/index.js";
import { launchChromium } from "./browser.js";
import { REPOSITORY, devKey, startNode } from "./support.js";

const [node, browser] = await Promise.all([startNode(), launchChromium()]);
after(() => Promise.all([node.stop(), browser.close()]));
const client = new Client(node.url);
const [alice, bob] = [devKey(0), devKey(1)];

const page = await browser.newPage({ viewport: { width: 1280, height: 720 } });
const surprises: string[] = [];
page.on("request", (request) => void (request.url().startsWith(node.url) || surprises.push(request.url())));
page.on("console", (message) => void (message.type() === "error" && surprises.push(message.text())));
page.on("pageerror", (error) => surprises.push(error.message));
afterEach(() => assert.deepEqual(surprises.splice(0), []));

const section = (title: string) => page.locator("section", { has: page.getByRole("heading", { name: title, exact: true, level: 2 }) });
const shows = (title: string, text: string) => section(title).getByText(text).first().waitFor();

async function search(text: string): Promise<void> {
  await page.getByLabel("Search").fill(text);
  await page.keyboard.press("Enter");
}

const CLIPPED = `[document.documentElement, ...document.querySelectorAll("section")].filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText)`;

/** Nothing on the page may be cut off, on a phone or on a desk. */
async function screenshot(name: string): Promise<void> {
  await page.getByText("Loading…").first().waitFor({ state: "detached" });
  for (const width of [375, 1280]) {
    await page.setViewportSize({ width, height: 720 });
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
    assert.deepEqual(await page.evaluate(CLIPPED), []);
  }
}

test("blocks appear as they are made, and lead to their deployments", async () => {
  await page.goto(node.url);
  await page.getByRole("status").getByText("live").waitFor();
  const family = readFileSync(join(REPOSITORY, "fixtures/examples/family.metta"), "utf8");
  const receipt = await client.deploy(alice, `${family} (= (fib $n) (if (< $n 2) $n (+ (fib (- $n 1)) (fib (- $n 2))))) !(fib 17)`);
  await client.transfer(alice, bob.address, 1234n);
  await section("Latest blocks").getByRole("link", { name: "2", exact: true }).waitFor();
  await section("Latest blocks").getByRole("link", { name: "1", exact: true }).click();
  await shows("Block 1", receipt.stateRoot);
  await screenshot("block");
  await section("Deployments").getByRole("link", { name: receipt.id.slice(0, 10) }).click();
  await shows("Source", "(= (ancestor $x) (match &self (parent $p $x) $p))");
  await shows("Results", "[cleo, ben, ada]");

  await shows("Where the EOs went", "fib ×5,167");
  const amounts = await page.locator(".chart .number:not(.faint)").allTextContents();
  assert.equal(amounts.reduce((sum, amount) => sum + BigInt(amount.replaceAll(",", "")), 0n), receipt.eoUsed);
  const widths = await Promise.all((await page.locator(".bar").all()).map(async (bar) => (await bar.boundingBox())!.width));
  assert.ok(widths[0]! > widths[1]! && widths[1]! > widths.at(-1)!, String(widths));
  await screenshot("deployment");
});

test("an address shows its balance, its atoms a page at a time, and its history", async () => {
  await client.deploy(bob, Array.from({ length: 30 }, (_, n) => `(stock item${n} ${n})`).join(" "));
  await search(` ${bob.address} `);
  await shows("Account", `${(await client.balance(bob.address)).eo.toLocaleString("en-US")} EO`);
  await shows("History", "transfer 1,234 EO");
  await section("Atoms").getByRole("button", { name: "More" }).click();
  await shows("Atoms", "(stock item29 29)");
  await page.getByLabel("Pattern").fill("(stock $item 7)");
  await page.keyboard.press("Enter");
  await shows("Atoms", "(stock item7 7)");
  assert.equal(await section("Atoms").locator("tbody tr").count(), 1);
  await screenshot("address");
});

test("a query shows its results and its cost, or what is wrong with it", async () => {
  await page.getByRole("link", { name: "Viriya" }).click();
  await section("Latest blocks").waitFor();
  for (const [source, expected] of [["(oops", "line 1, column 1"], ["!(/ 1 0)", "DivisionByZero"], ["!(ancestor dev)", "[ben, ada]"]] as const) {
    await page.getByLabel("MeTTa").fill(source);
    await page.getByRole("button", { name: "Run" }).click();
    await shows("Try a query", expected);
  }
  const { eo } = await client.estimate(alice.address, "!(ancestor dev)");
  await shows("Try a query", `needs an e of ${eo.toLocaleString("en-US")} EO`);
  await screenshot("home");
});

test("a search that finds nothing says why", async () => {
  const mistyped = bob.address.slice(0, -1) + (bob.address.endsWith("q") ? "p" : "q");
  for (const [text, why] of [["999", "in the future"], [mistyped, "mistyped"], ["%<b>", "Search for a height"]] as const) {
    await search(text);
    await shows("Nothing to show", why);
  }
  await search("ab".repeat(32));
  await shows("Deployment", "No block holds it");
});

test("users' text stays text", async () => {
  const markup = "<img/src=x/onerror=alert`1`></pre><script>";
  const stored = await client.deploy(bob, `(= (${markup}) "${markup}") !(${markup}) !(println! "\\u{202e}${markup}")`);
  await search(stored.id);
  for (const title of ["Source", "Results", "Where the EOs went"]) await shows(title, markup);
  await shows("Results", `\\u{202e}${markup}`);
  assert.equal(await page.locator("main img, main script").count(), 0);
  await search((await client.deploy(bob, `!(Error ${markup} x)`, { eo: 100_000n })).id);
  await shows("Deployment", markup);
  assert.equal(await page.locator("main img, main script").count(), 0);
  await search(bob.address);
  await page.getByLabel("Pattern").fill("(= $l $r)");
  await page.keyboard.press("Enter");
  await shows("Atoms", markup);
  assert.equal(await page.locator("main img, main script").count(), 0);
});

test("a contract shows its purse and its events, and a deployment what it paid and who logged", async () => {
  const [till, markup] = [devKey(2), "<img/src=x>"];
  await client.deploy(till, "(export tip) (payable tip) (= (tip $x) (let () (println! $x) (emit-event (Tip (eo-received) $x))))");
  await client.deploy(alice, `!(call-paying 7 ${till.address} (tip first))`, { send: 7n });
  const tipped = await client.deploy(alice, `!(call-paying 1200 ${till.address} (tip ${markup}))`, { send: 1500n, memo: `for ${markup}` });
  await search(tipped.id);
  for (const text of ["1,500 EO", `for ${markup}`]) await shows("Deployment", text);
  for (const text of ["the purse of", "1,200", `(Tip 1200 ${markup})`]) await shows("Results", text);
  assert.equal(await section("Results").getByRole("link", { name: till.address.slice(0, 10) }).count(), 3);
  await screenshot("payment");
  await search(String(tipped.height));
  await shows(`Block ${tipped.height}`, `(${(await client.block()).time})`);
  await search(till.address);
  await shows("Account", "1,207 EO");
  await shows("Events", markup);
  assert.equal(await page.locator("main img").count(), 0);
  await page.getByLabel("Event to look for").fill("(Tip 7 $x)");
  await page.keyboard.press("Enter");
  await section("Events").getByText(markup).waitFor({ state: "detached" });
  await shows("Events", "(Tip 7 first)");
  await screenshot("contract");
});

test("a sealed contract is shown as it was written, with what each call changed", async () => {
  const token = devKey(3);
  await client.deploy(token, readFileSync(join(REPOSITORY, "fixtures/examples/token.metta"), "utf8"));
  await client.deploy(token, `!(call ${token.address} (transfer ${alice.address} 300))`);
  const sent = await client.deploy(alice, `!(call ${token.address} (transfer ${bob.address} 120)) !(transfer ${bob.address} 1)`);
  await search((await client.block()).hash.toUpperCase());
  await section("Deployments").getByRole("link", { name: sent.id.slice(0, 10) }).click();
  for (const text of ["Atoms removed", `${alice.address}) 180)`, `-${sent.eoUsed.toLocaleString("en-US")}`]) await shows("What it changed", text);
  assert.equal(await section("Results").getByText("Nothing rewrote this call").count(), 1);
  await screenshot("call");
  await section("Source").getByRole("link", { name: token.address }).click();
  await shows("Account", "sealed");
  assert.match((await section("Atoms").getByText("(= (take $key $n)").textContent())!, /\n {2}\(/);
  await page.getByRole("button", { name: "Run" }).click();
  await shows("Try a query", "[42]");
  await section("Events").getByRole("link", { name: bob.address }).waitFor();
  await screenshot("token");
});

test("the largest amounts fit, and a waiting deployment can be read", async () => {
  const issued = await client.execute(alice, { kind: "issue", to: bob.address, amount: 18_000_000_000_000_000_000n });
  await search(issued.id);
  await shows("What it changed", "+18,000,000,000,000,000,000");
  await screenshot("issue");
  const program = `(payee ${bob.address.slice(0, 50)})`;
  const held = await client.send(bob, { kind: "run", program }, { eo: 90_000n, nonce: 50n, noAddressCheck: true });
  await search(bob.address.toUpperCase());
  await shows("History", "issue 18,000,000,000,000,000,000 EO");
  await screenshot("rich");
  await section("Account").getByRole("link", { name: held.id.slice(0, 10) }).click();
  await shows("Source", "looks like an address and is none");
});
