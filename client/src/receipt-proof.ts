import { formatAddress } from "./address.js";
import { toHex } from "./bytes.js";
import { InputError, ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { type Fields, bytes, decimal, digest, fields, list, text } from "./json.js";
import { encodeTerm } from "./metta/encode.js";
import { parseTerm } from "./metta/parse.js";
import { printTerm } from "./metta/print.js";
import { Reader } from "./reader.js";
import type { EmittedEvent, Payment, RunStatus } from "./replies.js";
import { verifySignature } from "./signature.js";
import { type Anchor, type Trust, anchored } from "./trust.js";

export interface ProvedReceipt {
  id: string;
  signer: string;
  status: RunStatus;
  eoUsed: bigint;
  memo: string;
  /** Those that its program made, or the transfer that it is, if that took effect. */
  payments: Payment[];
  events: EmittedEvent[];
  block: { height: bigint; hash: string };
}

type Leaf = Omit<ProvedReceipt, "events" | "block"> & { events: { space: string; term: Uint8Array }[] };

const STATUSES: RunStatus[] = ["ok", "failed", "out-of-eo", "suspended"];
const SIGNATURE_BYTES = 64;
/** A genesis hash, a nonce, an expiry and an `e`. */
const BYTES_BEFORE_ACTION = 56;
const TRANSFER_TAG = 1;

function readLeaf(leaf: Uint8Array): Leaf {
  const reader = new Reader(leaf);
  const address = (): string => formatAddress(reader.raw(32));
  const passStrings = (): unknown => reader.list(() => reader.bytes());
  const passAnswers = (): unknown => [passStrings(), passStrings()];
  const [id, signer, status] = [reader.hash(), address(), STATUSES[reader.u8()]];
  if (status === undefined) throw new InputError("its receipt has an unknown status");
  if (status === "failed") void (reader.u8() === 0 ? passAnswers() : reader.u8());
  if (status === "suspended") reader.hash();
  const eoUsed = reader.unsigned(8);
  // The cost, the surcharge and the first query; the results; the standing atoms; the log.
  void [reader.raw(20), reader.list(passAnswers), reader.raw(4), passStrings()];
  if (reader.isDone) return { id, signer, status, eoUsed, memo: "", payments: [], events: [] };
  const memo = new TextDecoder("utf-8", { ignoreBOM: true }).decode(reader.bytes());
  const payments = reader.list(() => ({ fromPurse: reader.u8() === 1, from: address(), toPurse: reader.u8() === 1, to: address(), amount: reader.unsigned(8) }));
  return { id, signer, status, eoUsed, memo, payments, events: reader.list(() => ({ space: address(), term: reader.bytes() })) };
}

function readTransfer(signed: Uint8Array, { id, signer }: Leaf): Payment {
  const [reader, signedHash] = [new Reader(signed.subarray(1)), hash("deployment", signed.subarray(0, -SIGNATURE_BYTES))];
  const isGenuine = toHex(signedHash) === id && verifySignature(reader.raw(32), signedHash, signed.subarray(-SIGNATURE_BYTES));
  reader.raw(BYTES_BEFORE_ACTION);
  if (!isGenuine || reader.u8() !== TRANSFER_TAG) throw new ProofError("the transfer is not that of the receipt");
  return { fromPurse: false, from: signer, toPurse: false, to: formatAddress(reader.raw(32)), amount: reader.unsigned(8) };
}

function rootFrom(leaf: Uint8Array, path: Fields[]): Uint8Array {
  return path.reduce<Uint8Array>((below, step) => {
    const sibling = bytes(step.hash, "a sibling", 32);
    if (typeof step.is_left !== "boolean") throw new InputError("is_left must be true or false");
    return step.is_left ? hash("node", sibling, below) : hash("node", below, sibling);
  }, hash("leaf", leaf));
}

function agrees<T>(stated: unknown, what: string, found: T[], isSame: (stated: Fields, found: T) => boolean): boolean {
  const items = list(stated, what);
  return items.length === found.length && found.every((one, index) => isSame(fields(items[index], what), one));
}

function verify(proof: Fields, { block }: Anchor): ProvedReceipt {
  if (proof.kind !== "receipt") throw new ProofError("this proof is not of a receipt");
  if (block === null) throw new ProofError("a state root does not vouch for a receipt: trust a block, a signer or a genesis");
  const [encoded, path] = [bytes(proof.leaf, "leaf"), list(proof.path, "path").map((step) => fields(step, "a step"))];
  if (toHex(rootFrom(encoded, path)) !== digest(fields(proof.header, "header").receipts_root, "receipts_root")) {
    throw new ProofError("the receipt does not lead to the receipts root");
  }
  const leaf = readLeaf(encoded);
  const transfer = proof.transfer === null ? null : readTransfer(bytes(proof.transfer, "transfer"), leaf);
  if (transfer !== null && leaf.status === "ok") leaf.payments.push(transfer);
  const holds =
    (["id", "signer", "status", "memo"] as const).every((name) => proof[name] === leaf[name]) &&
    decimal(proof.eo_used, "eo_used") === leaf.eoUsed &&
    agrees(proof.payments, "payments", leaf.payments, (stated, { from, fromPurse, to, toPurse, amount }) =>
      stated.from === from && stated.from_purse === fromPurse && stated.to === to && stated.to_purse === toPurse && decimal(stated.amount, "amount") === amount) &&
    agrees(proof.events, "events", leaf.events, (stated, { space, term }) => stated.space === space && toHex(encodeTerm(text(stated.term, "term"))) === toHex(term));
  if (!holds) throw new ProofError("what the proof claims is not what its receipt says");
  // Printed anew, since a comment in the stated text could say anything.
  const events = (proof.events as EmittedEvent[]).map(({ space, term }) => ({ space, term: printTerm(parseTerm(term)) }));
  return { ...leaf, events, block };
}

/** Checks the parsed JSON of a receipt's proof offline, and gives what it proves. Whether you have seen that `id` before is yours to check. */
export function verifyReceiptProof(proof: unknown, trust: Exclude<Trust, { root: string }>): ProvedReceipt {
  return anchored(proof, trust, verify);
}
