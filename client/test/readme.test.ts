import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { scratchFolder, startNode } from "./support.js";

test("the README's example prints what its comments say", async (t) => {
  const node = await startNode();
  t.after(() => node.stop());
  const example = /```js\n(.*?)```/s.exec(readFileSync(new URL("../README.md", import.meta.url), "utf8"))![1]!;
  const file = join(scratchFolder(), "example.mjs");
  const library = new URL("../src/index.ts", import.meta.url).href;
  writeFileSync(file, example.replace("viriya-client", library).replace("http://127.0.0.1:7420", node.url));
  const env = { ...process.env, FORCE_COLOR: "0" };
  const { stdout } = await promisify(execFile)(process.execPath, ["--import", "tsx", file], { env });
  const promised = [...example.matchAll(/^console\.log.* \/\/ (.*)$/gm)].map(([, line]) => line);
  assert.deepEqual(stdout.trimEnd().split("\n"), promised);
});
