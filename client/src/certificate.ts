// A quorum's votes to finalise a block.

import { ed25519 } from "@noble/curves/ed25519.js";
import { Writer, fromHex, utf8 } from "./bytes.js";

import { ProofError } from "./errors.js";
import { type Fields, bytes, decimal, fields, list } from "./json.js";
import type { Checkpoint } from "./validators.js";

function varint(value: bigint): Uint8Array {
  const groups: number[] = [];
  for (; value >= 0x80n; value >>= 7n) groups.push(Number(value & 0x7fn) | 0x80);
  return Uint8Array.of(...groups, Number(value));
}

function voteFor(certificate: Fields, blockHash: string, { genesisHash, epoch }: Checkpoint): Uint8Array {
  const namespace = new Writer().raw(utf8("viriya/consensus\0")).raw(fromHex(genesisHash)).raw(utf8("_FINALIZE")).finish();
  const writer = new Writer().raw(varint(BigInt(namespace.length))).raw(namespace);
  for (const number of [epoch, decimal(certificate.view, "view"), decimal(certificate.parent_view, "parent_view")]) writer.raw(varint(number));
  return writer.raw(fromHex(blockHash)).finish();
}

/** Votes go by the rules of ZIP 215, as they do among validators. */
export function checkCertificate(certificate: Fields, blockHash: string, voters: Checkpoint): void {
  const [validators, message] = [voters.validators, voteFor(certificate, blockHash, voters)];
  const votes = list(certificate.votes, "votes").map((vote) => fields(vote, "a vote"));
  if (votes.length < validators.length - Math.floor((validators.length - 1) / 3)) throw new ProofError("the certificate lacks a quorum");
  let previous = -1;
  for (const { validator, signature } of votes) {
    if (typeof validator !== "number" || validator <= previous) throw new ProofError("the certificate's voters are not in rising order");
    const key = validators[validator];
    if (key === undefined || !ed25519.verify(bytes(signature, "a vote", 64), message, fromHex(key), { zip215: true })) {
      throw new ProofError("a vote in the certificate is not a validator's for this block");
    }
    previous = validator;
  }
}
