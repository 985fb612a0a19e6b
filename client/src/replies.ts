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
}

export interface Estimate {
  eo: bigint;
  status: Exclude<RunStatus, "suspended">;
  reason: string | null;
  height: bigint;
}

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
  height: bigint;
}

export interface QueryOutcome extends Outcome {
  trace: Trace | null;
}

export interface Receipt extends Outcome {
  id: string;
  signer: string;
  index: number;
  stateRoot: string;
  resumeId: string | null;
  firstQuery: number;
  /** In a subscription: the results and log were too large to send, and `Client.receipt` has them. */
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
}

export interface History {
  deployments: Summary[];
  next: string | null;
  height: bigint;
}

export interface Head extends Header {
  hash: string;
  signature: { signer: string; publicKey: string; signature: string } | null;
  certificate: { view: bigint; parentView: bigint; votes: { validator: number; signature: string }[] } | null;
  deploymentCount: number;
  eoUsed: bigint;
}

export interface Block extends Head {
  deployments: string[];
  summaries: Summary[];
  signed: string[] | null;
}

export type DeploymentStatus = { id: string } & (
  | { state: "held"; missingNonce: bigint }
  | { state: "pending" }
  | { state: "committed"; height: bigint }
  | { state: "dropped"; code: RefusalName; message: string }
  | { state: "unknown" }
);

export type Submitted = DeploymentStatus & { isNew: boolean };

const U64_FIELDS: ReadonlySet<string> = new Set([
  ...["amount", "cost", "eo", "eo_cap", "eo_genesis", "eo_issued", "eo_spent", "eo_used", "remaining", "surcharge"],
  ...["expiry", "first_height", "height", "lag", "missing_nonce", "next", "nonce", "oldest_height", "parent_view", "serial", "view"],
]);
const HASH_DIGITS = 64;

function decodeField(name: string, value: unknown): unknown {
  if (!U64_FIELDS.has(name) || value === null) return decodeReply(value);
  // A page of history continues from an id, and any other from a number.
  if (name === "next" && typeof value === "string" && value.length === HASH_DIGITS) return value;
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
