/** The node's stable refusal names, with their numbers. */
export const REFUSALS = {
  "unknown-method": -32601,
  "invalid-params": -32602,
  internal: -32603,
  "too-large": 1001,
  "unknown-format": 1002,
  truncated: 1003,
  padded: 1004,
  "non-canonical": 1005,
  "bad-signature": 1006,
  "eo-out-of-range": 1007,
  "wrong-chain": 1008,
  expired: 1009,
  "nonce-used": 1010,
  "nonce-ahead": 1011,
  frozen: 1012,
  "insufficient-funds": 1013,
  "not-suspended": 1014,
  "not-owner": 1015,
  "no-issuer": 1016,
  "not-issuer": 1017,
  "issuer-frozen": 1018,
  "supply-overflow": 1019,
  "block-full": 1020,
  "nonce-taken": 1101,
  "mempool-full": 1102,
  underpriced: 1103,
  evicted: 1104,
  "held-too-long": 1105,
  unsafe: 1106,
  replaced: 1107,
  "not-found": 1201,
  "future-height": 1202,
  pruned: 1203,
  syntax: 1301,
  "too-costly": 1302,
  "bad-time": 1303,
  busy: 1401,
  "rate-limited": 1402,
  stopping: 1403,
  "ledger-fault": 1404,
  forbidden: 1405,
  "timed-out": 1406,
  "needs-websocket": 1407,
} as const;

/** A later node may add names, so any string can arrive. */
export type RefusalName = keyof typeof REFUSALS | (string & {});

export class ViriyaError extends Error {
  override name = "ViriyaError";
}

/** An argument is malformed or out of range. Nothing was sent. */
export class InputError extends ViriyaError {
  override name = "InputError";
}

/** Lines and columns count from 1, and a column is a code point. */
export class ParseError extends InputError {
  override name = "ParseError";
  constructor(
    readonly reason: string,
    readonly line: number,
    readonly column: number,
  ) {
    super(`line ${line}, column ${column}: ${reason}`);
  }
}

/** The node said no. JSON-RPC's own errors have a `number` and no `code`. */
export class RefusalError extends ViriyaError {
  override name = "RefusalError";
  /** With `not-found`, if the node began with a snapshot: it knows only what came after this height. */
  declare firstHeight?: bigint;
  constructor(
    message: string,
    readonly code: RefusalName | null,
    readonly number: number | null = code !== null && Object.hasOwn(REFUSALS, code)
      ? REFUSALS[code as keyof typeof REFUSALS]
      : null,
  ) {
    super(message);
  }
}

/** The deployment left the mempool, and paid nothing. */
export class DroppedError extends RefusalError {
  override name = "DroppedError";
  constructor(
    readonly id: string,
    code: RefusalName,
    reason: string,
  ) {
    super(`deployment ${id} was dropped: ${reason}`, code);
  }
}

/** The wait is over, but the deployment may still be committed. */
export class WaitTimeoutError extends ViriyaError {
  override name = "WaitTimeoutError";
  constructor(readonly id: string) {
    super(`deployment ${id} was not committed in time, and still may be`);
  }
}

/** The estimate says that the program does not succeed, so nothing was signed. */
export class EstimateError extends ViriyaError {
  override name = "EstimateError";
  constructor(
    readonly status: string,
    readonly reason: string | null,
  ) {
    super(`the program would end as ${status}${reason === null ? "" : `: ${reason}`}`);
  }
}

/** No usable reply came, so whether the call took effect is not known. */
export class TransportError extends ViriyaError {
  override name = "TransportError";
}

export class ProofError extends ViriyaError {
  override name = "ProofError";
}
