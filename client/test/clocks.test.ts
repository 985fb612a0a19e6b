// Real validators whose system clocks are wrong, or jump. libfaketime makes them so.

import assert from "node:assert/strict";
import { existsSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "../src/index.js";
import { devKey, scratchFolder, startTestnet } from "./support.js";

const library = readdirSync("/usr/lib").map((folder) => `/usr/lib/${folder}/faketime/libfaketimeMT.so.1`).find(existsSync);

test("three validators go on through one wrong clock, and through a jump of all", { skip: !library && "there is no libfaketime" }, async (t) => {
  const [alice, folder] = [devKey(0), scratchFolder()];
  const setClocks = (...offsets: string[]) =>
    offsets.map((offset, index) => {
      writeFileSync(join(folder, "next"), offset);
      renameSync(join(folder, "next"), join(folder, `clock${index}`));
      return { LD_PRELOAD: library, FAKETIME_TIMESTAMP_FILE: join(folder, `clock${index}`), FAKETIME_CACHE_DURATION: "1", FAKETIME_DONT_FAKE_MONOTONIC: "1" };
    });
  const { nodes } = await startTestnet(alice.address, ["--validators", "3"], setClocks("+365d", "+0", "+0"));
  t.after(() => Promise.all(nodes.map((node) => node.stop())));
  const times: number[] = [];
  for (const offsets of [["+365d", "+0", "+0"], ["-365d", "+0", "+0"], ["-1d", "-1d", "-1d"]]) {
    setClocks(...offsets);
    await sleep(2000);
    for (const node of nodes) times.push(Number((await new Client(node.url).deploy(alice, "!(block-time)")).results[0]![0]));
  }
  assert.deepEqual(times, [...times].sort());
  assert.ok(times.every((time) => Math.abs(time - Date.now() / 1000) < 600), String(times));
});
