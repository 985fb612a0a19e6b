import { addressOf, parseAddress } from "./address.js";
import { Writer, fromHex, toHex } from "./bytes.js";
import { checkCertificate } from "./certificate.js";
import { type Genesis, type Header, hashGenesis, hashHeader } from "./chain.js";
import { InputError, ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { type Fields, bytes, decimal, digest, fields, list, text } from "./json.js";
import { encodeTerm } from "./metta/encode.js";
import { verifySignature } from "./signature.js";
import { type Path, rootOf } from "./tree.js";

/** What the verifier knows from elsewhere. If several are given, all must hold. */
export type Trust = { root: string } | { block: string } | { signer: string } | { genesis: Genesis };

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
  /** The EOs in its space's purse, if the proof covers that. */
  held?: bigint;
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

function signerOf(signed: Fields, blockHash: string): string {
  const publicKey = bytes(signed.public_key, "public_key", 32);
  const signer = addressOf(publicKey);
  if (signed.signer !== signer) throw new ProofError("the header's signer is not the address of its public key");
  if (!verifySignature(publicKey, fromHex(blockHash), bytes(signed.signature, "signature", 64))) {
    throw new ProofError("the header's signature does not hold");
  }
  return signer;
}

function readHeader(stated: Fields): Header & { hash: string } {
  const header = {
    protocolVersion: stated.protocol_version as number,
    height: decimal(stated.height, "height"),
    parent: digest(stated.parent, "parent"),
    deploymentsRoot: digest(stated.deployments_root, "deployments_root"),
    receiptsRoot: digest(stated.receipts_root, "receipts_root"),
    stateRoot: digest(stated.state_root, "state_root"),
  };
  if (hashHeader(header) !== digest(stated.hash, "hash")) throw new ProofError("the hash is not the header's");
  return { ...header, hash: hashHeader(header) };
}

function checkFinality(proof: Fields, genesis: Genesis): void {
  let last = fields(proof.header, "header");
  for (const descendant of list(proof.descendants ?? [], "descendants").map((header) => fields(header, "a descendant"))) {
    if (readHeader(descendant).parent !== digest(last.hash, "hash")) throw new ProofError("a header is not the child of the one before");
    last = descendant;
  }
  if (!last.certificate) throw new ProofError("the proof leads to no certificate");
  checkCertificate(fields(last.certificate, "certificate"), digest(last.hash, "hash"), genesis);
}

function anchorOf(proof: Fields, trust: Trust): Anchor {
  const header = fields(proof.header, "header");
  const { height, stateRoot, hash: blockHash } = readHeader(header);
  const signer = header.signature === null ? null : signerOf(fields(header.signature, "signature"), blockHash);
  if ("root" in trust && trust.root.toLowerCase() !== stateRoot) throw new ProofError("the proof is for another state root");
  if ("block" in trust && trust.block.toLowerCase() !== blockHash) throw new ProofError("the proof is for another block");
  if ("signer" in trust && trust.signer !== signer) {
    throw new ProofError(`the trusted signer did not sign this header: ${signer === null ? "it has no signature" : `${signer} did`}`);
  }
  if ("genesis" in trust) checkFinality(proof, trust.genesis);
  return { stateRoot, block: "block" in trust || "signer" in trust || "genesis" in trust ? { height, hash: blockHash } : null };
}

function checkTrust(trust: Trust): void {
  if (!["root", "block", "signer", "genesis"].some((name) => name in fields(trust, "trust"))) {
    throw new InputError("trust needs a root, a block, a signer or a genesis");
  }
  if ("root" in trust) digest(trust.root, "the trusted root");
  if ("block" in trust) digest(trust.block, "the trusted block");
  if ("signer" in trust) parseAddress(trust.signer);
  if ("genesis" in trust) {
    if (!list(fields(trust.genesis, "the genesis").validators ?? [], "validators").length) throw new InputError("the trusted genesis lists no validators");
    hashGenesis(trust.genesis);
  }
}

function verify(proof: Fields, trust: Trust): Proved {
  if (proof.viriya_proof !== 1) throw new ProofError("this is not a proof in format 1");
  if (proof.kind !== "balance" && proof.kind !== "atom") throw new ProofError("a proof is of a balance or an atom");
  const anchor = anchorOf(proof, trust);
  const address = text(proof.address, "address");
  const { claim, key, value } = (proof.kind === "balance" ? balanceEntry : atomEntry)(proof, parseAddress(address));
  const present = value !== null;
  if (proof.present !== present) throw new ProofError("`present` contradicts the claim");
  if (toHex(rootOf(key, value, pathOf(proof))) !== anchor.stateRoot) {
    throw new ProofError("the claim does not lead to the state root");
  }
  if (claim.kind === "balance" && proof.purse !== undefined) claim.held = provedPurse(fields(proof.purse, "purse"), address, anchor.stateRoot);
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
