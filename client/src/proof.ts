import { addressOf, parseAddress } from "./address.js";
import { Writer, checkU64, fromHex, toHex } from "./bytes.js";
import { hashHeader } from "./chain.js";
import { InputError, ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { encodeTerm } from "./metta/encode.js";
import { verifySignature } from "./signature.js";
import { type Path, rootOf } from "./tree.js";

/** What the verifier knows from elsewhere. If several are given, all must hold. */
export type Trust = { root: string } | { block: string } | { signer: string };

interface Anchor {
  stateRoot: string;
  /** Null if only the root was trusted, since a root vouches for no header. */
  block: { height: bigint; hash: string } | null;
}

interface BalanceClaim {
  kind: "balance";
  eo: bigint;
  nonce: bigint;
  nextSerial: bigint;
  sealed: boolean;
  frozen: boolean;
}

interface AtomClaim {
  kind: "atom";
  atom: string;
  record: { serial: bigint; signer: string; deployment: string; term: Uint8Array } | null;
}

type Common = Anchor & { address: string; present: boolean };
export type ProvedBalance = Common & BalanceClaim;
export type ProvedAtom = Common & AtomClaim;
export type Proved = ProvedBalance | ProvedAtom;

type Fields = Record<string, unknown>;

interface Entry {
  claim: BalanceClaim | AtomClaim;
  key: Uint8Array;
  value: Uint8Array | null;
}

const ACCOUNT_KEY = 0;
const ATOM_KEY = 2;

function fields(value: unknown, what: string): Fields {
  if (typeof value !== "object" || value === null) throw new InputError(`${what} must be an object`);
  return value as Fields;
}

function text(value: unknown, what: string): string {
  if (typeof value !== "string") throw new InputError(`${what} must be a string`);
  return value;
}

function decimal(value: unknown, what: string): bigint {
  if (!/^\d{1,20}$/.test(text(value, what))) throw new InputError(`${what} must be a decimal number`);
  return checkU64(BigInt(value as string), what);
}

function bytes(value: unknown, what: string, length?: number): Uint8Array {
  return fromHex(text(value, what), what, length);
}

function digest(value: unknown, what: string): string {
  return toHex(bytes(value, what, 32));
}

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
  if (!Array.isArray(proof.siblings)) throw new InputError("siblings must be a list");
  const siblings = proof.siblings.map((sibling) => bytes(sibling, "a sibling", 32));
  if (proof.neighbour === null) return { siblings, neighbour: null };
  const { key_hash, value_hash } = fields(proof.neighbour, "neighbour");
  return { siblings, neighbour: { keyHash: bytes(key_hash, "key_hash", 32), valueHash: bytes(value_hash, "value_hash", 32) } };
}

function signerOf(signed: Fields, blockHash: string): string {
  const publicKey = bytes(signed.public_key, "public_key", 32);
  const signer = addressOf(publicKey);
  if (signed.signer !== signer) throw new ProofError("the header's signer is not the address of its public key");
  if (!verifySignature(publicKey, fromHex(blockHash), bytes(signed.signature, "signature", 64))) {
    throw new ProofError("the header's signature does not hold");
  }
  return signer;
}

function anchorOf(header: Fields, trust: Trust): Anchor {
  const height = decimal(header.height, "height");
  const stateRoot = digest(header.state_root, "state_root");
  const blockHash = hashHeader({
    protocolVersion: header.protocol_version as number,
    height,
    parent: digest(header.parent, "parent"),
    deploymentsRoot: digest(header.deployments_root, "deployments_root"),
    receiptsRoot: digest(header.receipts_root, "receipts_root"),
    stateRoot,
  });
  if (blockHash !== digest(header.hash, "hash")) throw new ProofError("the hash is not the header's");
  const signer = header.signature === null ? null : signerOf(fields(header.signature, "signature"), blockHash);
  if ("root" in trust && trust.root.toLowerCase() !== stateRoot) throw new ProofError("the proof is for another state root");
  if ("block" in trust && trust.block.toLowerCase() !== blockHash) throw new ProofError("the proof is for another block");
  if ("signer" in trust && trust.signer !== signer) throw new ProofError("the trusted signer did not sign this header");
  return { stateRoot, block: "block" in trust || "signer" in trust ? { height, hash: blockHash } : null };
}

function checkTrust(trust: Trust): void {
  if (!["root", "block", "signer"].some((name) => name in fields(trust, "trust"))) {
    throw new InputError("trust needs a root, a block or a signer");
  }
  if ("root" in trust) digest(trust.root, "the trusted root");
  if ("block" in trust) digest(trust.block, "the trusted block");
  if ("signer" in trust) parseAddress(trust.signer);
}

function verify(proof: Fields, trust: Trust): Proved {
  if (proof.viriya_proof !== 1) throw new ProofError("this is not a proof in format 1");
  if (proof.kind !== "balance" && proof.kind !== "atom") throw new ProofError("a proof is of a balance or an atom");
  const anchor = anchorOf(fields(proof.header, "header"), trust);
  const address = text(proof.address, "address");
  const { claim, key, value } = (proof.kind === "balance" ? balanceEntry : atomEntry)(proof, parseAddress(address));
  const present = value !== null;
  if (proof.present !== present) throw new ProofError("`present` contradicts the claim");
  if (toHex(rootOf(key, value, pathOf(proof))) !== anchor.stateRoot) {
    throw new ProofError("the claim does not lead to the state root");
  }
  return { ...claim, address, present, ...anchor };
}

/** Checks a proof's parsed JSON offline, and gives what it proves. Whether that is what you asked is yours to check. */
export function verifyProof(proof: unknown, trust: Trust): Proved {
  checkTrust(trust);
  try {
    return verify(fields(proof, "a proof"), trust);
  } catch (cause) {
    throw cause instanceof InputError ? new ProofError(`the proof is malformed: ${cause.message}`, { cause }) : cause;
  }
}
