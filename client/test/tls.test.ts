// The command, behind a proxy on loopback that has a private certificate authority and asks for a password.

import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { VIRIYA, scratchFolder, startNode } from "./support.js";

test("a private authority is trusted only when it is named", async (context) => {
  const [cwd, node] = [scratchFolder(), await startNode()];
  const certify = (name: string, more: string) =>
    execFileSync("openssl", `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`.split(" "), { cwd, stdio: "pipe" });
  certify("ca", "");
  certify("node", " -CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE");
  const [key, cert] = ["node.key", "node.pem"].map((name) => readFileSync(join(cwd, name)));
  const proxy = createServer({ key, cert }, (incoming, outgoing) => {
    if (incoming.headers.authorization !== `Basic ${btoa("ann:hunter2")}`) return void outgoing.writeHead(401).end();
    incoming.pipe(request(node.url, { method: "POST", headers: incoming.headers }, (reply) => reply.pipe(outgoing)));
  }).listen(0, "127.0.0.1");
  context.after(() => Promise.all([proxy.close(), node.stop()]));
  await once(proxy, "listening");
  const url = `https://ann:hunter2@127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  const status = (env: NodeJS.ProcessEnv) => promisify(execFile)(VIRIYA, ["status", "--json", "--node", url], { cwd, env });

  await assert.rejects(status({}), { code: 3, stderr: /certificate/ });
  await assert.rejects(status({ VIRIYA_CA_FILE: "ca.key" }), { code: 2, stderr: /has no certificate/ });
  for (const name of ["VIRIYA_CA_FILE", "SSL_CERT_FILE"]) {
    assert.equal(JSON.parse((await status({ [name]: "ca.pem" })).stdout).genesis_hash, node.genesisHash);
  }
});
