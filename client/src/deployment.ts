import { lowered, parseAddress } from "./address.js";
import { MAX_U64, Writer, checkU64, toHex, utf8 } from "./bytes.js";
import { InputError } from "./errors.js";
import { hash } from "./hash.js";
import type { Key } from "./key.js";
import { mendAddresses } from "./metta/addresses.js";
import { type Program, encodeProgram } from "./metta/encode.js";

/** The largest `e` of a deployment. */
export const MAX_EO = 250_000_000n;
/** What a transfer, cancel, issue or freeze costs. Its `e` must be above this. */
export const FEE = 13_000n;
export const MAX_DEPLOYMENT_BYTES = 4_194_304;

export const MAX_MEMO_BYTES = 256;

const FORMAT = 1;
const RIDER_FORMAT = 2;
const EO_PER_MEMO_BYTE = 4n;

export type Action =
  | { kind: "run"; program: Program; suspend?: boolean }
  | { kind: "transfer" | "issue"; to: string; amount: bigint }
  | { kind: "resume" | "cancel"; suspended: string }
  | { kind: "freeze"; address: string; frozen: boolean };

/** What format 2 adds. A deployment with either needs protocol 2. */
export interface Rider {
  /** The most that its program may pay out of the signer's account. Only a run that does not suspend may send. */
  send?: bigint;
  /** Text for people, which goes into the receipt. */
  memo?: string;
}

export interface AddressCheck {
  /** Keeps a program's symbols as they are written, even those that look like mistyped or upper-case addresses. */
  noAddressCheck?: boolean;
}

export interface UnsignedDeployment extends Rider, AddressCheck {
  genesisHash: string;
  nonce: bigint;
  /** The most that it may cost: its `e`. */
  eo: bigint;
  /** The last height at which it may be included. Without one, it never expires. */
  expiry?: bigint;
  action: Action;
}

export interface SignedDeployment {
  id: string;
  bytes: Uint8Array;
}

function writeAction(writer: Writer, action: Action, { noAddressCheck }: AddressCheck): Writer {
  switch (action.kind) {
    case "run":
      return writer.u8(0).bytes(encodeProgram(noAddressCheck ? action.program : mendAddresses(action.program, true))).bool(action.suspend ?? false, "suspend");
    case "transfer":
      return writer.u8(1).raw(parseAddress(lowered(action.to))).u64(action.amount, "amount");
    case "resume":
      return writer.u8(2).hash(action.suspended, "the suspended run's id");
    case "cancel":
      return writer.u8(3).hash(action.suspended, "the suspended run's id");
    case "issue":
      return writer.u8(4).raw(parseAddress(lowered(action.to))).u64(action.amount, "amount");
    case "freeze":
      return writer.u8(5).raw(parseAddress(lowered(action.address))).bool(action.frozen, "frozen");
    default:
      throw new InputError("an action is a run, transfer, resume, cancel, issue or freeze");
  }
}

/** What a deployment pays for its memo, beside all else. */
export function memoPrice(memo = ""): bigint {
  return EO_PER_MEMO_BYTE * BigInt(utf8(memo).length);
}

function checkRider(send: bigint, memo: string, action: Action): void {
  if (utf8(memo).length > MAX_MEMO_BYTES) throw new InputError(`a memo may have ${MAX_MEMO_BYTES} bytes`);
  if (checkU64(send, "send") > 0n && (action.kind !== "run" || action.suspend)) throw new InputError("only a run that does not suspend may send");
}

/** Needs no network. */
export function signDeployment(key: Key, deployment: UnsignedDeployment): SignedDeployment {
  const { genesisHash, nonce, eo, expiry = MAX_U64, action, send = 0n, memo = "" } = deployment;
  if (checkU64(eo, "eo") === 0n || eo > MAX_EO) throw new InputError(`eo must be from 1 to ${MAX_EO}`);
  checkRider(send, memo, action);
  const hasRider = send > 0n || memo !== "";
  const writer = new Writer().u8(hasRider ? RIDER_FORMAT : FORMAT).hash(key.publicKey, "the public key").hash(genesisHash, "the genesis hash");
  writeAction(writer.u64(nonce, "nonce").u64(expiry, "expiry").u64(eo, "eo"), action, deployment);
  if (hasRider) writer.u64(send, "send").string(memo);
  const id = hash("deployment", writer.finish());
  const bytes = writer.raw(key.sign(id)).finish();
  if (bytes.length > MAX_DEPLOYMENT_BYTES) {
    throw new InputError(`a deployment may have ${MAX_DEPLOYMENT_BYTES} bytes, and this has ${bytes.length}`);
  }
  return { id: toHex(id), bytes };
}
