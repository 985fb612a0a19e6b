import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { REPOSITORY, scratchFolder, startNode } from "./support.js";

const WALLET = `import { Client, Phrase, type Receipt } from "viriya-client";
export const run = (url: string): Promise<Receipt> => new Client(url).deploy(Phrase.parse("abandon ".repeat(11) + "about").key(1), "!(+ 1 2)");`;

test("the packed file has the code and its types, and works in an empty project", async (context) => {
  const [client, unbuilt, project, node] = [join(REPOSITORY, "client"), scratchFolder(), scratchFolder(), await startNode()];
  context.after(() => node.stop());
  const run = (cwd: string, command: string, ...args: string[]) => execFileSync(command, args, { cwd, encoding: "utf8" });
  cpSync(client, unbuilt, { recursive: true, filter: (path) => !["dist", "node_modules"].includes(basename(path)) });
  symlinkSync(join(client, "node_modules"), join(unbuilt, "node_modules"));
  const packed = run(unbuilt, "npm", "pack", "--silent").trim().split("\n").at(-1)!;

  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  writeFileSync(join(project, "wallet.ts"), WALLET);
  run(project, "npm", "install", "--silent", "--prefer-offline", "--no-audit", "--no-fund", join(unbuilt, packed));
  run(project, join(client, "node_modules/.bin/tsc"), "--strict", "--module", "nodenext", "--target", "es2022", "wallet.ts");
  const script = `import { run } from "./wallet.js"; console.log((await run("${node.url}")).results[0][0]);`;
  assert.equal(run(project, process.execPath, "--input-type=module", "--eval", script), "3\n");
});
