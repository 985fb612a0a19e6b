// Whose votes count: the genesis's validators, and those that each set has handed over to.

import { Writer, toHex } from "./bytes.js";
import { checkCertificate } from "./certificate.js";
import { type Genesis, hashGenesis, readHeader, validatorsOf } from "./chain.js";
import { InputError, ProofError } from "./errors.js";
import { hash } from "./hash.js";
import { type Fields, bytes, decimal, digest, fields, list, text } from "./json.js";

/** The validators of one epoch of a chain. A verifier that trusts one need not trust the keys that were retired before it. */
export interface Checkpoint {
  genesisHash: string;
  epoch: bigint;
  validators: readonly string[];
}

const HANDOVER_ENTRY = 255;
const TIME_ENTRY = 0;

/** Reads the parsed JSON that `viriya validators --json` prints. */
export function parseCheckpoint(document: unknown): Checkpoint {
  const { genesis_hash, epoch, validators } = fields(document, "a checkpoint");
  const keys = list(validators, "validators").map((key) => digest(key, "a validator"));
  return { genesisHash: digest(genesis_hash, "genesis_hash"), epoch: decimal(epoch, "epoch"), validators: keys };
}

/** What a verifier starts from, with its validators in the order by which certificates number them. */
export function firstTrusted(genesis: Genesis, checkpoint?: Checkpoint): Checkpoint {
  const genesisHash = hashGenesis(genesis);
  if (checkpoint && digest(checkpoint.genesisHash, "the checkpoint's genesis hash") !== genesisHash) throw new InputError("the checkpoint is of another chain");
  const validators = validatorsOf(checkpoint ?? genesis);
  if (validators.length === 0) throw new InputError(`the trusted ${checkpoint ? "checkpoint" : "genesis"} lists no validators`);
  return { genesisHash, epoch: checkpoint?.epoch ?? 0n, validators };
}

function follow(present: Checkpoint, handover: Fields): Checkpoint {
  const epoch = decimal(handover.epoch, "epoch");
  const [members, approvals] = [handover.validators, handover.approvals].map((items) => list(items, "a handover's list").map((item) => fields(item, "its item")));
  const entry = new Writer().u8(HANDOVER_ENTRY).u64(epoch, "epoch").u32(members!.length);
  for (const { public_key, address } of members!) entry.raw(bytes(public_key, "public_key", 32)).string(text(address, "address"));
  entry.u32(approvals!.length);
  for (const { validator, signature } of approvals!) entry.u32(validator as number, "validator").raw(bytes(signature, "signature", 64));
  const time = new Writer().u8(TIME_ENTRY).u64(decimal(handover.time, "time"), "time");
  const stated = fields(handover.header, "header");
  const header = readHeader(stated);
  if (toHex(hash("node", hash("leaf", entry.finish()), hash("leaf", time.finish()))) !== header.deploymentsRoot) {
    throw new ProofError("a change of validators is not the one that its header has");
  }
  if (epoch !== present.epoch + 1n || members!.length === 0) throw new ProofError("a change of validators is missing, or leaves none");
  checkCertificate(fields(stated.certificate, "a handover's certificate"), header.hash, present);
  return { ...present, epoch, validators: members!.map(({ public_key }) => digest(public_key, "public_key")) };
}

/** Those that a proof's `handovers` lead to. Those before `trusted` are not read. */
export function validatorsAfter(handovers: unknown, trusted: Checkpoint): Checkpoint {
  const stated = list(handovers ?? [], "handovers").map((handover) => fields(handover, "a handover"));
  const epochs = stated.map(({ epoch }) => decimal(epoch, "epoch"));
  if ((epochs.at(-1) ?? 0n) < trusted.epoch) throw new ProofError("the proof is from before the checkpoint");
  const first = epochs.findIndex((epoch) => epoch === 0n || epoch > trusted.epoch);
  return stated.slice(first < 0 ? stated.length : first).reduce(follow, trusted);
}
