// Whether to believe the header that a proof leads to.

import { addressOf, parseAddress } from "./address.js";
import { fromHex } from "./bytes.js";
import { checkCertificate } from "./certificate.js";
import { type Genesis, readHeader } from "./chain.js";
import { InputError, ProofError } from "./errors.js";
import { type Fields, bytes, digest, fields, list } from "./json.js";
import { verifySignature } from "./signature.js";
import { type Checkpoint, firstTrusted, validatorsAfter } from "./validators.js";

/** What the verifier knows from elsewhere. If several are given, all must hold. */
export type Trust = { root: string } | { block: string } | { signer: string } | { genesis: Genesis; checkpoint?: Checkpoint };

export interface Anchor {
  stateRoot: string;
  /** Null if only the root was trusted, since a root vouches for no header. */
  block: { height: bigint; hash: string } | null;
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

function checkFinality(proof: Fields, trusted: Checkpoint): void {
  let last = fields(proof.header, "header");
  for (const descendant of list(proof.descendants ?? [], "descendants").map((header) => fields(header, "a descendant"))) {
    if (readHeader(descendant).parent !== digest(last.hash, "hash")) throw new ProofError("a header is not the child of the one before");
    last = descendant;
  }
  if (!last.certificate) throw new ProofError("the proof leads to no certificate");
  checkCertificate(fields(last.certificate, "certificate"), digest(last.hash, "hash"), validatorsAfter(proof.handovers, trusted));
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
  if ("genesis" in trust) checkFinality(proof, firstTrusted(trust.genesis, trust.checkpoint));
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
    list(fields(trust.genesis, "the genesis").validators ?? [], "validators");
    firstTrusted(trust.genesis, trust.checkpoint);
  } else if ("checkpoint" in trust) {
    throw new InputError("a checkpoint needs its genesis");
  }
}

/** Checks the format and the header, and then gives what `verify` makes of the rest. */
export function anchored<T>(proof: unknown, trust: Trust, verify: (proof: Fields, anchor: Anchor) => T): T {
  checkTrust(trust);
  try {
    const stated = fields(proof, "a proof");
    if (stated.viriya_proof !== 1) throw new ProofError("this is not a proof in format 1");
    return verify(stated, anchorOf(stated, trust));
  } catch (cause) {
    throw cause instanceof InputError ? new ProofError(`the proof is malformed: ${cause.message}`, { cause }) : cause;
  }
}
