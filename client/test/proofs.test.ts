import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { Writer, toHex } from "../src/bytes.js";
import { hash } from "../src/hash.js";
import { Client, InputError, Key, ProofError, type Trust, encodeTerm, formatAddress, isAddress, parseAddress, verifyProof } from "../src/index.js";
import { devKey, scratchFolder, startNode, viriya } from "./support.js";

type Json = Record<string, unknown>;

/** These fields count only under a genesis, and validators.test.ts changes them there. */
const FINALITY = /^\.(header\.certificate|descendants)/;

const node = await startNode();
after(() => node.stop());
const client = new Client(node.url);
const owner = devKey(1);
const { address } = owner;
const stranger = Key.fromSeed(new Uint8Array(32)).address;
const bySigner = { signer: node.signer };
await client.deploy(owner, "(earlier)");
const receipt = await client.deploy(owner, '(owner alice) (rule $x {b $y 1}) (p 1) (say "a\\nb")');
const block = await client.block();
const trusts: Trust[] = [{ root: block.stateRoot }, { block: block.hash }, bySigner];

const atomProof = (atom: string): Promise<Json> => client.call("atom_proof", { address, atom }) as Promise<Json>;
const balanceProof = (address: string): Promise<Json> => client.call("balance_proof", { address }) as Promise<Json>;
const absences = await Promise.all(Array.from({ length: 60 }, (_, index) => atomProof(`(absent ${index})`)));

/** Copies of `value` that each differ from it in one place, with that place. */
function* tamperings(value: unknown, path = ""): Generator<[string, unknown]> {
  if (typeof value === "boolean") yield [path, !value];
  else if (typeof value === "number") yield [path, value + 1];
  else if (value === null) yield [path, {}];
  else if (typeof value === "string") {
    if (isAddress(value)) yield [path, formatAddress(new Uint8Array(32))];
    else yield [path, value.slice(0, -1) + (value.endsWith("1") ? "2" : "1")];
  } else if (Array.isArray(value)) {
    yield [`${path} shortened`, value.slice(0, -1)];
    yield [`${path} lengthened`, [...value, "00".repeat(32)]];
    for (const [index, item] of value.entries()) {
      for (const [where, changed] of tamperings(item, `${path}[${index}]`)) yield [where, Object.assign([...value], { [index]: changed })];
    }
  } else {
    for (const [name, field] of Object.entries(value as Json)) {
      yield [`${path}.${name} missing`, { ...value, [name]: undefined }];
      for (const [where, changed] of tamperings(field, `${path}.${name}`)) yield [where, { ...value, [name]: changed }];
    }
  }
}

test("a balance is proved under each kind of trust, and only a root says nothing of the height", async () => {
  const { eo } = await client.balance(address);
  for (const trust of trusts) {
    const vouched = "root" in trust ? null : { height: block.height, hash: block.hash };
    const account = { eo, nonce: 2n, nextSerial: 5n, sealed: false, frozen: false };
    const expected = { kind: "balance", address, present: true, ...account, stateRoot: block.stateRoot, block: vouched };
    assert.deepEqual(await client.proveBalance(address, trust), expected);
  }
  const unused = await client.proveBalance(stranger, bySigner);
  assert.deepEqual([unused.present, unused.eo], [false, 0n]);
});

test("an atom is proved as it is spelled, but for its variables' names", async () => {
  const { record } = await client.proveAtom(address, "(owner  alice)", bySigner);
  assert.deepEqual(record, { serial: 1n, signer: address, deployment: receipt.id, term: encodeTerm("(owner alice)") });
  const holds = async (atom: string): Promise<boolean> => (await client.proveAtom(address, atom, bySigner)).present;
  const atoms = ["(rule $a {1 $b b})", '(say "a\nb")', "(p 1)", "(p 1.0)", "(rule $a {1 $a b})"];
  assert.deepEqual(await Promise.all(atoms.map(holds)), [true, true, true, false, false]);
  assert.equal((await client.proveAtom(address, "(p 1)", bySigner, { height: 1n })).present, false);
});

test("absence is proved with a neighbour and without", () => {
  for (const proof of absences) assert.equal(verifyProof(proof, bySigner).present, false);
  assert.deepEqual(new Set(absences.map((proof) => proof.neighbour === null)), new Set([true, false]));
});

test("a change to any field is refused", async () => {
  const absent = [true, false].map((alone) => absences.find((proof) => (proof.neighbour === null) === alone)!);
  for (const proof of [await balanceProof(address), await atomProof("(owner alice)"), ...absent]) {
    // The same path may rightly show that something is absent from another space too.
    const changes = [...tamperings(proof)].filter(([where]) => !FINALITY.test(where) && (proof.present || where !== ".address"));
    if (proof.kind === "atom") changes.push(["another atom", { ...proof, atom: "(p 1)" }]);
    assert.ok(changes.length > 40);
    for (const trust of trusts) {
      for (const [where, changed] of changes) assert.throws(() => verifyProof(changed, trust), ProofError, where);
    }
  }
});

test("an atom that is present cannot be passed off as its own neighbour", async () => {
  const proof = await atomProof("(owner alice)");
  const term = encodeTerm("(owner alice)");
  const key = new Writer().u8(2).raw(parseAddress(address)).raw(hash("atom", term)).u64(0n, "copy").finish();
  const value = new Writer().u64(1n, "serial").raw(parseAddress(address)).hash(receipt.id, "id").bytes(term).finish();
  const neighbour = { key_hash: toHex(hash("tree", key)), value_hash: toHex(hash("tree", value)) };
  assert.throws(() => verifyProof({ ...proof, present: false, record: null, neighbour }, bySigner), /said to be absent/);
});

test("a proof needs the right trust", async () => {
  const proof = await balanceProof(address);
  for (const trust of [{ root: block.hash }, { block: block.parent }, { signer: address }]) {
    assert.throws(() => verifyProof(proof, trust), ProofError);
  }
  const unsigned = { ...proof, header: { ...(proof.header as Json), signature: null } };
  assert.throws(() => verifyProof(unsigned, bySigner), /did not sign this header: it has no signature/);
  assert.throws(() => verifyProof(proof, { signer: address }), new RegExp(`: ${bySigner.signer} did$`));
  for (const trust of [{}, { signer: null }, { root: undefined }]) assert.throws(() => verifyProof(proof, trust as Trust), InputError);
});

test("a valid proof of something else is refused", async () => {
  const answering = (result: Json): Client => new Client(node.url, { fetch: async () => Response.json({ result }) });
  const [ofBalance, ofAtom] = [answering(await balanceProof(address)), answering(absences[0]!)];
  await assert.rejects(ofBalance.proveBalance(stranger, bySigner), /another address/);
  await assert.rejects(ofBalance.proveBalance(address, bySigner, { height: 1n }), /another height/);
  await assert.rejects(ofBalance.proveAtom(address, "(p 1)", bySigner), /not of this atom/);
  await assert.rejects(ofAtom.proveAtom(address, "(p 1)", bySigner), /not of this atom/);
  await assert.rejects(ofAtom.proveBalance(address, bySigner), /not of a balance/);
});

test("`viriya verify` agrees", async () => {
  const file = join(scratchFolder(), "proof.json");
  const statusOf = (proof: Json): number | null => {
    writeFileSync(file, JSON.stringify(proof));
    return viriya(["verify", file, "--signer", node.signer]).status;
  };
  const balance = await balanceProof(address);
  for (const proof of [balance, await atomProof("(p 1)"), absences[0]!]) {
    assert.equal(verifyProof(proof, bySigner).present, proof.present);
    assert.equal(statusOf(proof), 0);
  }
  assert.throws(() => verifyProof({ ...balance, eo: "1" }, bySigner), ProofError);
  assert.equal(statusOf({ ...balance, eo: "1" }), 1);
});
