// A proof of conflicting votes, made from the specification alone, and checked by the command.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ed25519 } from "@noble/curves/ed25519.js";
import { toHex } from "../src/index.js";
import { scratchFolder, viriya } from "./support.js";

test("anyone with the genesis can check that a validator signed against itself", () => {
  const [seed, home] = [new Uint8Array(32).fill(1), scratchFolder()];
  const validator = toHex(ed25519.getPublicKey(seed));
  const { genesis_hash } = JSON.parse(viriya(["init", "--home", home, "--chain-id", "c", "--validator", validator, "--json"]).stdout);
  const [genesis, proof] = [join(home, "genesis.json"), join(home, "proof.json")];
  writeFileSync(genesis, viriya(["genesis", "--home", home]).stdout);
  const vote = (kind: string, block?: string) => {
    const namespace = Buffer.concat([Buffer.from("viriya/consensus\0"), Buffer.from(genesis_hash, "hex"), Buffer.from(`_${kind.toUpperCase()}`)]);
    const message = Buffer.concat([Buffer.of(namespace.length), namespace, Buffer.from(block ? `000706${block}` : "0007", "hex")]);
    return { kind, ...(block && { parent_view: "6", block }), signature: toHex(ed25519.sign(message, seed)) };
  };
  const exit = (votes: object[], view = "7") => {
    writeFileSync(proof, JSON.stringify({ viriya_proof: 1, kind: "conflict", validator, epoch: "0", view, votes }));
    return viriya(["verify", proof, "--genesis", genesis]).status;
  };
  const [one, other] = ["11".repeat(32), "22".repeat(32)];
  assert.equal(exit([vote("notarize", one), vote("notarize", other)]), 0);
  assert.equal(exit([vote("finalize", one), vote("nullify")]), 0);
  assert.equal(exit([vote("finalize", one), vote("nullify")], "8"), 1);
  assert.equal(exit([vote("notarize", one), vote("nullify")]), 1);
});
