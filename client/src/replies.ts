import type { Header } from "./chain.js";
import type { Action } from "./deployment.js";
import { type RefusalName, TransportError } from "./errors.js";

export type RunStatus = "ok" | "failed" | "out-of-eo" | "suspended";
export type CommittedAction = Exclude<Action, { kind: "run" }> | { kind: "run"; suspend: boolean };

export interface Status {
  chainId: string;
  protocolVersion: number;
  genesisHash: string;
  height: bigint;
  hash: string;
  stateRoot: string;
  oldestHeight: bigint;
  firstHeight: bigint;
  eoGenesis: bigint;
  eoIssued: bigint;
  eoSpent: bigint;
  issuer: string | null;
  validators: string[];
  node: { version: string; signer: string; pending: number; held: number; eoCap: bigint; consensus: ConsensusStatus | null } | null;
  /** Absent from a node that knows only protocol 1. */
  upgrade?: UpgradeStatus;
  /** The head's time, in Unix seconds. Null under protocol 1. */
  time?: bigint | null;
  /** Only while the node's answers may be out of date. `missing` has the validators that it has not heard from lately. */
  trouble?: { kind: string; reason: string; since: bigint | null; missing: string[] };
}

/** Who makes the next block. It can serve as a checkpoint, if the node that gave it is trusted. */
export interface Validators {
  genesisHash: string;
  epoch: bigint;
  firstHeight: bigint;
  validators: string[];
  addresses: { publicKey: string; address: string }[];
  quorum: number;
  /** Those that some validators have signed. */
  changes: { add: { publicKey: string; address: string }[]; remove: string[]; signedBy: string[] }[];
}

/** Who is ready for which protocol version. */
export interface UpgradeStatus {
  /** The version that this node is ready for. */
  readyFor: number;
  nextVersion: number;
  latestVersion: number;
  /** How many validators must be ready; 0 without any. */
  quorum: number;
  /** `readyFor` is null for one that has not said lately. */
  validators: { publicKey: string; readyFor: number | null }[];
}

export interface ConsensusStatus {
  publicKey: string;
  isValidator: boolean;
  peers: number;
  view: bigint;
  /** Blocks that the node knows to be final, and has not committed yet. */
  lag: bigint;
}

export interface Balance {
  address: string;
  eo: bigint;
  nonce: bigint;
  height: bigint;
  sealed: boolean;
  frozen: boolean;
  /** The protocol version whose language its space is in. Absent from a node that knows only protocol 1. */
  dialect?: number;
  /** The EOs in its space's purse. */
  held?: bigint;
}

export interface Estimate {
  eo: bigint;
  status: Exclude<RunStatus, "suspended">;
  reason: string | null;
  height: bigint;
}

export interface EmittedEvent {
  space: string;
  /** A ground term, as source. */
  term: string;
}

export interface ListedEvent extends EmittedEvent {
  height: bigint;
  deployment: string;
  /** Its place in the chain, to go on `after`. */
  position: string;
}

export interface Events {
  events: ListedEvent[];
  next: string | null;
  /** The last height that the pages cover. */
  height: bigint;
  /** 0, or the height of the snapshot that the node began with. It knows only what came after that. */
  firstHeight?: bigint;
}

/** EOs that a program has moved. Each side is an address's account, or its space's purse. */
export interface Payment {
  from: string;
  fromPurse: boolean;
  to: string;
  toPurse: boolean;
  amount: bigint;
}

/** The optional fields are absent from a node that knows only protocol 1. */
interface Outcome {
  status: RunStatus;
  reason: string | null;
  /** For each query, its results as source. */
  results: string[][];
  eoUsed: bigint;
  cost: bigint;
  surcharge: bigint;
  standing: string[];
  log: string[];
  /** For each line of the log, the space that wrote it. */
  logSpaces?: string[];
  events?: EmittedEvent[];
  payments?: Payment[];
  height: bigint;
}

/** What looks wrong in a program. An empty list is left out. */
interface Slips {
  /** Symbols that resemble addresses and are none. */
  badAddresses?: string[];
  /** The places in `results` of queries that gave their call back, because nothing rewrote it. */
  unreduced?: number[];
}

interface Changed<T> {
  before: T;
  after: T;
}

export interface Changes {
  accounts: ({ address: string } & Changed<{ eo: bigint; nonce: bigint; sealed: boolean; frozen: boolean }>)[];
  purses: ({ address: string } & Changed<bigint>)[];
  added: (Atoms["atoms"][number] & { space: string })[];
  removed: Changes["added"];
  suspensions: ({ id: string } & Changed<boolean>)[];
  supply: Changed<{ eoIssued: bigint; eoSpent: bigint }> | null;
}

export interface Rehearsal extends Outcome, Slips {
  /** The `e` that it was given. */
  eo: bigint;
  changes: Changes;
}

interface Terms {
  id: string;
  signer: string;
  nonce: bigint;
  expiry: bigint;
  eo: bigint;
  action: CommittedAction;
  send: bigint;
  memo: string;
  /** The size of the signed deployment. */
  bytes: number;
}

export interface WaitingDeployment extends Terms, Slips {
  genesisHash: string;
  source: string | null;
}

export interface Pending {
  deployments: (Terms & DeploymentStatus)[];
  next: string | null;
}

export interface QueryOutcome extends Outcome, Slips {
  trace: Trace | null;
  /** With a trace: what `block-time` gave. Pass it for the next page. */
  time?: bigint;
}

export interface Receipt extends Outcome, Slips {
  id: string;
  signer: string;
  index: number;
  stateRoot: string;
  resumeId: string | null;
  firstQuery: number;
  memo?: string;
  /** In a subscription: the results, log, events and payments were too large to send, and `Client.receipt` has them. */
  abridged: boolean;
}

export interface Trace {
  lines: {
    step?: number | null;
    rule?: string | null;
    redex?: string | null;
    cost: bigint;
    surcharge: bigint;
    remaining: bigint | null;
  }[];
  next: bigint | null;
  profile: { function: string; calls: number; eo: bigint }[];
}

export interface Atoms {
  atoms: { atom: string; serial: bigint; signer: string; deployment: string }[];
  next: bigint | null;
  height: bigint;
}

interface Committed {
  id: string;
  signer: string;
  height: bigint;
  index: number;
  action: CommittedAction;
}

export interface Summary extends Committed {
  status: RunStatus;
  eoUsed: bigint;
}

export interface Deployment extends Committed {
  nonce: bigint;
  expiry: bigint;
  eo: bigint;
  source: string | null;
  send?: bigint;
  memo?: string;
}

export interface History {
  deployments: Summary[];
  next: string | null;
  height: bigint;
  /** 0, or the height of the snapshot that the node began with. It knows only what came after that. */
  firstHeight?: bigint;
}

export interface Head extends Header {
  hash: string;
  signature: { signer: string; publicKey: string; signature: string } | null;
  certificate: { view: bigint; parentView: bigint; votes: { validator: number; signature: string }[] } | null;
  /** In Unix seconds. Null under protocol 1, and for block 0. */
  time?: bigint | null;
  deploymentCount: number;
  eoUsed: bigint;
}

export interface Block extends Head {
  deployments: string[];
  summaries: Summary[];
  signed: string[] | null;
  /** Only if it ends an epoch. */
  handover?: { epoch: bigint; validators: { publicKey: string; address: string }[]; approvals: { validator: number; signature: string }[] };
}

export type DeploymentStatus = { id: string } & (
  | { state: "held"; missingNonce: bigint }
  | { state: "pending" }
  | { state: "committed"; height: bigint }
  | { state: "dropped"; code: RefusalName; message: string }
  | { state: "unknown"; firstHeight?: bigint }
);

export type Submitted = DeploymentStatus & { isNew: boolean };
export type Replacement = Submitted & { replaced: string | null };

const U64_FIELDS: ReadonlySet<string> = new Set([
  ...["amount", "cost", "eo", "eo_cap", "eo_genesis", "eo_issued", "eo_spent", "eo_used", "remaining", "surcharge"],
  ...["expiry", "first_height", "height", "lag", "missing_nonce", "next", "nonce", "oldest_height", "parent_view", "serial", "view"],
  ...["epoch", "held", "send", "since", "time"],
]);
const ID_OR_POSITION = /^([0-9a-f]{64,}|\d+\.\d+\.\d+)$/;

function decodeField(name: string, value: unknown): unknown {
  const isPurse = (name === "before" || name === "after") && typeof value === "string";
  if (!(U64_FIELDS.has(name) || isPurse) || value === null) return decodeReply(value);
  // A page of history continues from an id, one of events from a position, one of a mempool from a cursor, and any other from a number.
  if (name === "next" && typeof value === "string" && ID_OR_POSITION.test(value)) return value;
  // A mempool holds a count, and a purse an amount.
  if (name === "held" && typeof value === "number") return value;
  if (typeof value !== "string" || !/^\d{1,20}$/.test(value)) throw new TransportError(`the node's \`${name}\` is malformed`);
  return BigInt(value);
}

/** Gives a reply camel-case names, and bigints for its 64-bit numbers. */
export function decodeReply(reply: unknown): unknown {
  if (Array.isArray(reply)) return reply.map(decodeReply);
  if (typeof reply !== "object" || reply === null) return reply;
  const camel = (name: string): string => name.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
  return Object.fromEntries(Object.entries(reply).map(([name, value]) => [camel(name), decodeField(name, value)]));
}
