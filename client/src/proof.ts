import { parseAddress } from "./address.js";
import { Writer, toHex } from "./bytes.js";
import { ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { type Fields, bytes, decimal, digest, fields, list, text } from "./json.js";
import { encodeTerm } from "./metta/encode.js";
import { parseTerm } from "./metta/parse.js";
import { walk } from "./metta/term.js";
import { type Path, rootOf } from "./tree.js";
import { type Anchor, type Trust, anchored } from "./trust.js";

export type { Trust };

interface BalanceClaim {
  kind: "balance";
  eo: bigint;
  nonce: bigint;
  nextSerial: bigint;
  sealed: boolean;
  frozen: boolean;
  /** The EOs in its space's purse, if the proof covers that. */
  held?: bigint;
}

interface AtomClaim {
  kind: "atom";
  atom: string;
  /** An atom with a variable is not a pattern: the proof says nothing of the atoms that match it. */
  hasVariables?: true;
  record: { serial: bigint; signer: string; deployment: string; term: Uint8Array } | null;
}

type Common = Anchor & { address: string; present: boolean };
export type ProvedBalance = Common & BalanceClaim;
export type ProvedAtom = Common & AtomClaim;
export type Proved = ProvedBalance | ProvedAtom;

interface Entry {
  claim: BalanceClaim | AtomClaim;
  key: Uint8Array;
  value: Uint8Array | null;
}

const ACCOUNT_KEY = 0;
const ATOM_KEY = 2;
const PURSE_KEY = 131;

function balanceEntry(proof: Fields, address: Uint8Array): Entry {
  const claim: BalanceClaim = {
    kind: "balance",
    eo: decimal(proof.eo, "eo"),
    nonce: decimal(proof.nonce, "nonce"),
    nextSerial: decimal(proof.next_serial, "next_serial"),
    sealed: proof.sealed as boolean,
    frozen: proof.frozen as boolean,
  };
  const value = new Writer()
    .u64(claim.eo, "eo")
    .u64(claim.nonce, "nonce")
    .u64(claim.nextSerial, "next_serial")
    .bool(claim.sealed, "sealed")
    .bool(claim.frozen, "frozen")
    .finish();
  const key = new Writer().u8(ACCOUNT_KEY).raw(address).finish();
  return { claim, key, value: value.some((byte) => byte !== 0) ? value : null };
}

function atomEntry(proof: Fields, address: Uint8Array): Entry {
  const atom = text(proof.atom, "atom");
  const key = new Writer().u8(ATOM_KEY).raw(address).raw(hash("atom", encodeTerm(atom))).u64(0n, "copy").finish();
  if (proof.record === null) return { claim: { kind: "atom", atom, record: null }, key, value: null };
  const stated = fields(proof.record, "record");
  const record = {
    serial: decimal(stated.serial, "serial"),
    signer: text(stated.signer, "signer"),
    deployment: digest(stated.deployment, "deployment"),
    term: bytes(stated.term, "term"),
  };
  const value = new Writer()
    .u64(record.serial, "serial")
    .raw(parseAddress(record.signer))
    .hash(record.deployment, "deployment")
    .bytes(record.term)
    .finish();
  return { claim: { kind: "atom", atom, record }, key, value };
}

function pathOf(proof: Fields): Path {
  const siblings = list(proof.siblings, "siblings").map((sibling) => bytes(sibling, "a sibling", 32));
  if (proof.neighbour === null) return { siblings, neighbour: null };
  const { key_hash, value_hash } = fields(proof.neighbour, "neighbour");
  return { siblings, neighbour: { keyHash: bytes(key_hash, "key_hash", 32), valueHash: bytes(value_hash, "value_hash", 32) } };
}

function provedPurse(purse: Fields, address: string, stateRoot: string): bigint {
  const held = decimal(purse.held, "held");
  const [key, value] = [new Writer().u8(PURSE_KEY).raw(parseAddress(address)).finish(), new Writer().u64(held, "held").finish()];
  if (toHex(rootOf(key, held > 0n ? value : null, pathOf(purse))) !== stateRoot) throw new ProofError("the purse does not lead to the state root");
  return held;
}

function verify(proof: Fields, anchor: Anchor): Proved {
  if (proof.kind !== "balance" && proof.kind !== "atom") throw new ProofError("this proof is not of a balance or an atom; `verifyReceiptProof` checks that of a receipt");
  const address = text(proof.address, "address");
  const { claim, key, value } = (proof.kind === "balance" ? balanceEntry : atomEntry)(proof, parseAddress(address));
  const present = value !== null;
  if (proof.present !== present) throw new ProofError("`present` contradicts the claim");
  if (toHex(rootOf(key, value, pathOf(proof))) !== anchor.stateRoot) {
    throw new ProofError("the claim does not lead to the state root");
  }
  if (claim.kind === "balance" && proof.purse !== undefined) claim.held = provedPurse(fields(proof.purse, "purse"), address, anchor.stateRoot);
  if (claim.kind === "atom") walk(parseTerm(claim.atom), (term) => term.kind === "variable" && (claim.hasVariables = true));
  return { ...claim, address, present, ...anchor };
}

/** Checks a proof's parsed JSON offline, and gives what it proves. Whether that is what you asked is yours to check. */
export function verifyProof(proof: unknown, trust: Trust): Proved {
  return anchored(proof, trust, verify);
}
