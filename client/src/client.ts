import { sleep, withDeadline } from "./abort.js";
import { parseAddress } from "./address.js";
import { fromHex, toHex } from "./bytes.js";
import { type Action, FEE, MAX_EO, type Rider, type SignedDeployment, memoPrice, signDeployment } from "./deployment.js";
import { DroppedError, EstimateError, InputError, ProofError, RefusalError, TransportError, WaitTimeoutError } from "./errors.js";
import type { Key } from "./key.js";
import { type Program, encodeProgram, encodeTerm } from "./metta/encode.js";
import { printTerm } from "./metta/print.js";
import type { Term } from "./metta/term.js";
import { type Proved, type ProvedAtom, type ProvedBalance, type Trust, verifyProof } from "./proof.js";
import type * as reply from "./replies.js";
import { decodeReply } from "./replies.js";
import { type Params, Rpc, type RpcOptions, isRefusal } from "./rpc.js";
import { type SocketConstructor, Subscription } from "./subscription.js";
import { inTurn } from "./turns.js";

export interface ClientOptions extends RpcOptions {
  /** The only chain to sign for. Without it, the first one that the node names is kept. */
  genesisHash?: string;
  /** For where there is no global WebSocket, as in Node 20. */
  WebSocket?: SocketConstructor;
}

export interface CallOptions {
  signal?: AbortSignal;
}

export interface ReadOptions extends CallOptions {
  /** The head, if left out. */
  height?: bigint;
}

export interface PageOptions {
  /** The `next` of the page before. */
  after?: bigint;
  limit?: number;
}

export interface WaitOptions extends CallOptions {
  /** The default is 120,000, and `Infinity` waits for ever. */
  timeoutMs?: number;
}

/** What an estimate or a query supposes. */
export interface TrialOptions extends ReadOptions, Rider {
  /** What `block-time` gives. At the head, it is otherwise the time that the next block would have. */
  time?: bigint;
}

export interface EventOptions extends CallOptions {
  /** What the events must unify with. */
  pattern?: Term | string;
  fromHeight?: bigint;
  /** A page's `next`, or an event's `position`. */
  after?: string;
}

export interface SendOptions extends WaitOptions, Rider {
  eo?: bigint;
  nonce?: bigint;
  expiry?: bigint;
  /** Called before each submission, so that the bytes can be kept until there is a receipt. */
  onSigned?: (signed: SignedDeployment) => void | Promise<void>;
}

const LONGEST_POLL_MS = 25_000;
const NONCE_ATTEMPTS = 8;
const RESUBMISSIONS = 3;
const RECONNECTION_MS = 500;

function checked(address: string): string {
  parseAddress(address);
  return address;
}

function sourceOf(term: Term | string): string {
  return typeof term === "string" ? term : printTerm(term);
}

function eventParams(address: string, { pattern, fromHeight, after }: EventOptions): Params {
  return { address: checked(address), pattern: pattern && sourceOf(pattern), from_height: fromHeight, after };
}

export class Client {
  readonly #rpc: Rpc;
  readonly #WebSocket: SocketConstructor | undefined;
  readonly #pollMs: number;
  #genesisHash: string | undefined;
  #hasSeenChain = false;

  constructor(
    readonly url: string,
    options: ClientOptions = {},
  ) {
    if (!/^https?:\/\//.test(url)) throw new InputError("a node's URL starts with http:// or https://");
    this.#rpc = new Rpc(url, options);
    this.#WebSocket = options.WebSocket;
    // A poll must end before its request is given up.
    this.#pollMs = Math.min(LONGEST_POLL_MS, Math.ceil((options.requestTimeoutMs ?? Infinity) / 2));
    if (options.genesisHash !== undefined) this.#genesisHash = toHex(fromHex(options.genesisHash, "the genesis hash", 32));
  }

  /** Any method, with its reply as the node sent it. */
  call(method: string, params: Params = {}, { signal }: CallOptions = {}): Promise<unknown> {
    return this.#rpc.call(method, params, signal);
  }

  /** Refuses with `wrong-chain` if the node serves another chain than this client's. */
  async status({ signal }: CallOptions = {}): Promise<reply.Status> {
    const status = await this.#read<reply.Status>("status", {}, signal);
    this.#genesisHash ??= status.genesisHash;
    if (status.genesisHash !== this.#genesisHash) {
      throw new RefusalError(`the node's genesis hash is ${status.genesisHash}, not ${this.#genesisHash}`, "wrong-chain");
    }
    this.#hasSeenChain = true;
    return status;
  }

  async genesisHash(options: CallOptions = {}): Promise<string> {
    if (!this.#hasSeenChain) await this.status(options);
    return this.#genesisHash!;
  }

  async balance(address: string, { height, signal }: ReadOptions = {}): Promise<reply.Balance> {
    return this.#read("balance", { address: checked(address), height }, signal);
  }

  async nextNonce(address: string, { signal }: CallOptions = {}): Promise<bigint> {
    return (await this.#read<{ nonce: bigint }>("next_nonce", { address: checked(address) }, signal)).nonce;
  }

  async estimate(from: string, program: Program, { height, send, memo, time, signal }: TrialOptions = {}): Promise<reply.Estimate> {
    return this.#read("estimate", { from: checked(from), program: toHex(encodeProgram(program)), height, send, memo, time }, signal);
  }

  async query(
    space: string,
    program: Program,
    { height, eo, trace, send, time, signal }: TrialOptions & { eo?: bigint; trace?: PageOptions } = {},
  ): Promise<reply.QueryOutcome> {
    return this.#read("query", { space: checked(space), program: toHex(encodeProgram(program)), height, eo, trace, send, time }, signal);
  }

  async atoms(
    address: string,
    { pattern, height, after, limit, signal }: ReadOptions & PageOptions & { pattern?: Term | string } = {},
  ): Promise<reply.Atoms> {
    return this.#read("atoms", { address: checked(address), pattern: pattern && sourceOf(pattern), height, after, limit }, signal);
  }

  async history(
    address: string,
    { height, before, limit, signal }: ReadOptions & { before?: string; limit?: number } = {},
  ): Promise<reply.History> {
    return this.#read("history", { address: checked(address), height, before, limit }, signal);
  }

  /** A page of what a space has emitted, oldest first. */
  async events(address: string, options: EventOptions & { toHeight?: bigint; limit?: number; waitMs?: number } = {}): Promise<reply.Events> {
    const { toHeight, limit, waitMs, signal } = options;
    return this.#read("events", { ...eventParams(address, options), to_height: toHeight, limit, wait_ms: waitMs }, signal);
  }

  /**
   * Each event from `fromHeight` or `after` on, or else from the next block, for ever. Once the node has answered, it is
   * asked again whenever it goes away, and no event is missed or repeated.
   */
  async *followEvents(address: string, options: EventOptions = {}): AsyncGenerator<reply.ListedEvent, never> {
    let { fromHeight, after } = options;
    const { height } = await this.status(options);
    if (after === undefined) fromHeight ??= height + 1n;
    for (;;) {
      const page = await this.events(address, { ...options, fromHeight, after, waitMs: this.#pollMs }).catch((error: unknown) => {
        if (error instanceof TransportError || isRefusal(error, "busy", "rate-limited", "stopping", "timed-out")) return null;
        throw error;
      });
      if (page === null) await sleep(RECONNECTION_MS, options.signal);
      yield* page?.events ?? [];
      after = page?.next ?? page?.events.at(-1)?.position ?? after;
    }
  }

  block({ height, signed, signal }: ReadOptions & { signed?: boolean } = {}): Promise<reply.Block> {
    return this.#read("block", { height, signed }, signal);
  }

  receipt(id: string, { signal }: CallOptions = {}): Promise<reply.Receipt> {
    return this.#read("receipt", { id }, signal);
  }

  deployment(id: string, { signal }: CallOptions = {}): Promise<reply.Deployment> {
    return this.#read("deployment", { id }, signal);
  }

  trace(id: string, { after, limit, signal }: CallOptions & PageOptions = {}): Promise<reply.Trace> {
    return this.#read("trace", { id, after, limit }, signal);
  }

  deploymentStatus(id: string, { waitMs, signal }: CallOptions & { waitMs?: number } = {}): Promise<reply.DeploymentStatus> {
    return this.#read("deployment_status", { id, wait_ms: waitMs }, signal);
  }

  async submit(signed: SignedDeployment | Uint8Array, { signal }: CallOptions = {}): Promise<reply.Submitted> {
    return this.#read("submit", { signed: toHex("bytes" in signed ? signed.bytes : signed) }, signal);
  }

  /** Gives the receipt, whatever its status. Given the signed deployment, it submits it again if the node has lost it. */
  wait(deployment: SignedDeployment | string, { timeoutMs = 120_000, signal }: WaitOptions = {}): Promise<reply.Receipt> {
    const id = typeof deployment === "string" ? deployment : deployment.id;
    const poll = async (signal: AbortSignal): Promise<reply.Receipt> => {
      for (let resubmissions = 0; ; ) {
        const status = await this.deploymentStatus(id, { waitMs: this.#pollMs, signal });
        if (status.state === "committed") return this.receipt(id, { signal });
        if (status.state === "dropped") throw new DroppedError(id, status.code, status.message);
        if (status.state !== "unknown") continue;
        if (typeof deployment === "string" || resubmissions++ === RESUBMISSIONS) {
          throw new RefusalError(`the node does not know deployment ${id}`, "not-found");
        }
        await this.#admit(deployment, signal);
      }
    };
    return withDeadline(timeoutMs, signal, () => new WaitTimeoutError(id), poll);
  }

  /** Signs with the next nonce and submits, without waiting. Only a run or a resumption needs `eo`. */
  async send(key: Key, action: Action, options: SendOptions = {}): Promise<SignedDeployment> {
    const { expiry, send, memo, onSigned, signal } = options;
    if (options.eo === undefined && (action.kind === "run" || action.kind === "resume")) {
      throw new InputError(`a ${action.kind} needs \`eo\``);
    }
    const eo = options.eo ?? FEE + memoPrice(memo) + 1n;
    const genesisHash = await this.genesisHash({ signal });
    // The node's next nonce counts the mempool, so one signer's calls need only be admitted one at a time.
    return inTurn(`${genesisHash} ${key.address}`, signal, async () => {
      for (let attempt = 1; ; attempt++) {
        const nonce = options.nonce ?? (await this.nextNonce(key.address, { signal }));
        const signed = signDeployment(key, { genesisHash, nonce, eo, expiry, action, send, memo });
        await onSigned?.(signed);
        try {
          await this.#admit(signed, signal);
          return signed;
        } catch (error) {
          const lostRace = options.nonce === undefined && isRefusal(error, "nonce-taken", "nonce-used");
          if (!lostRace || attempt === NONCE_ATTEMPTS) throw error;
        }
      }
    });
  }

  /** Sends, and waits for the receipt. */
  async execute(key: Key, action: Action, options: SendOptions = {}): Promise<reply.Receipt> {
    return this.wait(await this.send(key, action, options), options);
  }

  /** Without `eo`, signs for the estimate and a tenth, and signs nothing if the program would not succeed. */
  async deploy(key: Key, source: Program, options: SendOptions & { suspend?: boolean } = {}): Promise<reply.Receipt> {
    const { suspend } = options;
    if (suspend && options.eo === undefined) throw new InputError("a run that may suspend has no estimate, and needs `eo`");
    const program = encodeProgram(source);
    const eo = options.eo ?? (await this.#allowance(key.address, program, options));
    return this.execute(key, { kind: "run", program, suspend }, { ...options, eo });
  }

  transfer(key: Key, to: string, amount: bigint, options: SendOptions = {}): Promise<reply.Receipt> {
    return this.execute(key, { kind: "transfer", to, amount }, options);
  }

  /** Fetches a proof, verifies it, and checks that it is of this account. */
  async proveBalance(address: string, trust: Trust, options: ReadOptions = {}): Promise<ProvedBalance> {
    const proved = await this.#prove("balance_proof", address, {}, trust, options);
    if (proved.kind !== "balance") throw new ProofError("the proof is not of a balance");
    return proved;
  }

  /** Fetches a proof, verifies it, and checks that it is of this atom in this space. */
  async proveAtom(address: string, atom: Term | string, trust: Trust, options: ReadOptions = {}): Promise<ProvedAtom> {
    const asked = toHex(encodeTerm(atom));
    const proved = await this.#prove("atom_proof", address, { atom: sourceOf(atom) }, trust, options);
    if (proved.kind !== "atom" || toHex(encodeTerm(proved.atom)) !== asked) throw new ProofError("the proof is not of this atom");
    return proved;
  }

  subscribeHeads({ signal }: CallOptions = {}): Promise<Subscription<reply.Head>> {
    return this.#subscribe("subscribe_heads", {}, signal);
  }

  async subscribeReceipts({ address, signal }: CallOptions & { address?: string } = {}): Promise<Subscription<reply.Receipt>> {
    return this.#subscribe("subscribe_receipts", { address: address === undefined ? undefined : checked(address) }, signal);
  }

  /** On a WebSocket, which is not opened again if it breaks. `followEvents` goes on by itself. */
  async subscribeEvents(address: string, options: EventOptions = {}): Promise<Subscription<reply.ListedEvent>> {
    return this.#subscribe("subscribe_events", eventParams(address, options), options.signal);
  }

  async #read<T>(method: string, params: Params, signal?: AbortSignal): Promise<T> {
    return decodeReply(await this.#rpc.call(method, params, signal)) as T;
  }

  /** Submits. If the nonce was used by this very deployment, that is success: signing again would pay twice. */
  async #admit(signed: SignedDeployment, signal?: AbortSignal): Promise<void> {
    try {
      await this.submit(signed, { signal });
    } catch (error) {
      if (!isRefusal(error, "nonce-used")) throw error;
      if ((await this.deploymentStatus(signed.id, { signal })).state !== "committed") throw error;
    }
  }

  async #allowance(address: string, program: Uint8Array, { send, memo, signal }: SendOptions): Promise<bigint> {
    const [estimate, balance] = await Promise.all([this.estimate(address, program, { send, memo, signal }), this.balance(address, { signal })]);
    if (estimate.status !== "ok") throw new EstimateError(estimate.status, estimate.reason);
    // Signing for less than the estimate would lose all of it.
    const free = balance.eo - (send ?? 0n);
    if (free < estimate.eo) {
      throw new RefusalError(`the program needs ${estimate.eo + (send ?? 0n)} EO, and the balance is ${balance.eo}`, "insufficient-funds");
    }
    return [estimate.eo + estimate.eo / 10n, free, MAX_EO].reduce((a, b) => (a < b ? a : b));
  }

  async #prove(method: string, address: string, params: Params, trust: Trust, { height, signal }: ReadOptions): Promise<Proved> {
    const proved = verifyProof(await this.#rpc.call(method, { address: checked(address), ...params, height }, signal), trust);
    if (proved.address !== address) throw new ProofError("the proof is for another address");
    if (height !== undefined && proved.block !== null && proved.block.height !== height) {
      throw new ProofError("the proof is for another height");
    }
    return proved;
  }

  async #subscribe<T>(method: string, params: Params, signal?: AbortSignal): Promise<Subscription<T>> {
    const Socket = this.#WebSocket ?? (globalThis as { WebSocket?: SocketConstructor }).WebSocket;
    if (Socket === undefined) throw new TransportError("there is no global WebSocket: pass one as the option `WebSocket`");
    signal?.throwIfAborted();
    const subscription = new Subscription<T>(new Socket(this.url.replace(/^http/, "ws")), method, params, signal);
    await subscription.opened;
    return subscription;
  }
}
