import { sleep, withDeadline } from "./abort.js";
import { readAddress } from "./address.js";
import { fromHex, toHex } from "./bytes.js";
import { type Action, type AddressCheck, FEE, MAX_EO, type Rider, type SignedDeployment, memoPrice, signDeployment } from "./deployment.js";
import { DroppedError, EstimateError, InputError, ProofError, RefusalError, TransportError, WaitTimeoutError } from "./errors.js";
import type { Key } from "./key.js";
import { mendAddresses } from "./metta/addresses.js";
import { type Program, encodeProgram, encodeTerm } from "./metta/encode.js";
import { printTerm } from "./metta/print.js";
import type { Term } from "./metta/term.js";
import { type Proved, type ProvedAtom, type ProvedBalance, type Trust, verifyProof } from "./proof.js";
import { type ProvedReceipt, verifyReceiptProof } from "./receipt-proof.js";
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
export interface TrialOptions extends ReadOptions, Rider, AddressCheck {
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

export interface SendOptions extends WaitOptions, Rider, AddressCheck {
  eo?: bigint;
  nonce?: bigint;
  expiry?: bigint;
  /** With `nonce`: takes the place of the waiting deployment that has it. Among validators, either may be committed. */
  replace?: boolean;
  /** Called before submitting, if an equal deployment of this key still waits. Throw to submit nothing. */
  onEqualWaiting?: (id: string) => void | Promise<void>;
  /** Called before each submission, so that the bytes can be kept until there is a receipt. */
  onSigned?: (signed: SignedDeployment) => void | Promise<void>;
}

const LONGEST_POLL_MS = 25_000;
const NONCE_ATTEMPTS = 8;
const MOST_COMPARED = 16;
const RESUBMISSIONS = 3;
const RECONNECTION_MS = 500;

function sourceOf(term: Term | string): string {
  return typeof term === "string" ? term : printTerm(term);
}

function encoded(program: Program, { noAddressCheck }: AddressCheck, refuses: boolean): Uint8Array {
  return encodeProgram(noAddressCheck ? program : mendAddresses(program, refuses));
}

/** An action as the node writes it. */
function withoutProgram(action: Action): reply.CommittedAction {
  if (action.kind === "run") return { kind: "run", suspend: action.suspend ?? false };
  return "to" in action ? { ...action, to: readAddress(action.to) } : action;
}

function eventParams(address: string, { pattern, fromHeight, after }: EventOptions): Params {
  return { address: readAddress(address), pattern: pattern && sourceOf(pattern), from_height: fromHeight, after };
}

export class Client {
  readonly #rpc: Rpc;
  readonly #WebSocket: SocketConstructor | undefined;
  readonly #pollMs: number;
  #genesisHash: string | undefined;
  #hasSeenChain = false;
  /** Without any user and password. */
  readonly url: string;
  readonly #socketUrl: string;

  constructor(url: string, options: ClientOptions = {}) {
    if (!/^https?:\/\//.test(url)) throw new InputError("a node's URL starts with http:// or https://");
    this.#rpc = new Rpc(url, options);
    this.url = this.#rpc.url;
    this.#socketUrl = url.replace(/^http/, "ws");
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

  validators({ signal }: CallOptions = {}): Promise<reply.Validators> {
    return this.#read("validators", {}, signal);
  }

  async genesisHash(options: CallOptions = {}): Promise<string> {
    if (!this.#hasSeenChain) await this.status(options);
    return this.#genesisHash!;
  }

  async balance(address: string, { height, signal }: ReadOptions = {}): Promise<reply.Balance> {
    return this.#read("balance", { address: readAddress(address), height }, signal);
  }

  async nextNonce(address: string, { signal }: CallOptions = {}): Promise<bigint> {
    return (await this.#read<{ nonce: bigint }>("next_nonce", { address: readAddress(address) }, signal)).nonce;
  }

  async estimate(from: string, program: Program, { height, send, memo, time, signal, ...check }: TrialOptions = {}): Promise<reply.Estimate> {
    return this.#read("estimate", { from: readAddress(from), program: toHex(encoded(program, check, false)), height, send, memo, time }, signal);
  }

  async query(
    space: string,
    program: Program,
    { height, eo, trace, send, time, signal, ...check }: TrialOptions & { eo?: bigint; trace?: PageOptions } = {},
  ): Promise<reply.QueryOutcome> {
    return this.#read("query", { space: readAddress(space), program: toHex(encoded(program, check, false)), height, eo, trace, send, time }, signal);
  }

  /** What the action would do and change in the next block. It needs no key. */
  async dryRun(from: string, action: Action, { eo, send, memo, signal, ...check }: CallOptions & Rider & AddressCheck & { eo?: bigint } = {}): Promise<reply.Rehearsal> {
    const program = action.kind === "run" ? toHex(encoded(action.program, check, false)) : undefined;
    return this.#read("dry_run", { from: readAddress(from), action: withoutProgram(action), program, eo, send, memo }, signal);
  }

  /** What a committed deployment changed. */
  changes(id: string, { signal }: CallOptions = {}): Promise<reply.Changes> {
    return this.#read("changes", { id }, signal);
  }

  /** A page of the node's mempool, by signer and nonce. */
  async pending({ address, cursor, limit, signal }: CallOptions & { address?: string; cursor?: string; limit?: number } = {}): Promise<reply.Pending> {
    return this.#read("pending", { address: address === undefined ? undefined : readAddress(address), cursor, limit }, signal);
  }

  waitingDeployment(id: string, { signal }: CallOptions = {}): Promise<reply.WaitingDeployment> {
    return this.#read("waiting_deployment", { id }, signal);
  }

  async atoms(
    address: string,
    { pattern, height, after, limit, signal }: ReadOptions & PageOptions & { pattern?: Term | string } = {},
  ): Promise<reply.Atoms> {
    return this.#read("atoms", { address: readAddress(address), pattern: pattern && sourceOf(pattern), height, after, limit }, signal);
  }

  async history(
    address: string,
    { height, before, limit, signal }: ReadOptions & { before?: string; limit?: number } = {},
  ): Promise<reply.History> {
    return this.#read("history", { address: readAddress(address), height, before, limit }, signal);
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

  /** As `submit`, but takes the place of a waiting deployment with its signer and nonce. */
  async replace(signed: SignedDeployment | Uint8Array, { signal }: CallOptions = {}): Promise<reply.Replacement> {
    return this.#read("replace", { signed: toHex("bytes" in signed ? signed.bytes : signed) }, signal);
  }

  /** Replaces a waiting deployment with one that does nothing, and gives the receipt of whichever is committed: look at its `id`. */
  async withdraw(key: Key, id: string, options: SendOptions = {}): Promise<reply.Receipt> {
    const { signer, nonce } = await this.waitingDeployment(id, options);
    if (signer !== key.address) throw new InputError(`deployment ${id} is signed by another key`);
    return this.transfer(key, key.address, 0n, { ...options, nonce, replace: true }).catch(async (error: unknown) => {
      if (!isRefusal(error, "nonce-used") || (await this.deploymentStatus(id, { signal: options.signal })).state !== "committed") throw error;
      return this.receipt(id, options);
    });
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
    const { expiry, send, memo, noAddressCheck, replace, onSigned, onEqualWaiting, signal } = options;
    if (replace && options.nonce === undefined) throw new InputError("`replace` needs `nonce`");
    if (options.eo === undefined && (action.kind === "run" || action.kind === "resume")) {
      throw new InputError(`a ${action.kind} needs \`eo\``);
    }
    const eo = options.eo ?? FEE + memoPrice(memo) + 1n;
    const genesisHash = await this.genesisHash({ signal });
    // The node's next nonce counts the mempool, so one signer's calls need only be admitted one at a time.
    return inTurn(`${genesisHash} ${key.address}`, signal, async () => {
      for (let attempt = 1; ; attempt++) {
        const nonce = options.nonce ?? (await this.nextNonce(key.address, { signal }));
        const signed = signDeployment(key, { genesisHash, nonce, eo, expiry, action, send, memo, noAddressCheck });
        const equal = onEqualWaiting && attempt === 1 ? await this.#equalWaiting(key.address, action, signed, options) : undefined;
        if (equal !== undefined) await onEqualWaiting?.(equal);
        await onSigned?.(signed);
        try {
          await this.#admit(signed, signal, replace);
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
    const program = encoded(source, options, true);
    const eo = options.eo ?? (await this.#allowance(key.address, program, options));
    return this.execute(key, { kind: "run", program, suspend }, { ...options, eo });
  }

  transfer(key: Key, to: string, amount: bigint, options: SendOptions = {}): Promise<reply.Receipt> {
    return this.execute(key, { kind: "transfer", to, amount }, options);
  }

  /** Sends everything but the fee. Under protocol 1, one EO is left. */
  async transferAll(key: Key, to: string, options: Omit<SendOptions, "eo" | "nonce" | "replace"> = {}): Promise<reply.Receipt> {
    const [next, { protocolVersion }] = await Promise.all([this.nextNonce(key.address, options), this.status(options)]);
    const { eo, nonce } = await this.balance(key.address, { signal: options.signal });
    if (next > nonce) throw new RefusalError("the balance is not settled: this key has waiting deployments", "nonce-taken");
    const kept = FEE + memoPrice(options.memo) + (protocolVersion === 1 ? 1n : 0n);
    return this.transfer(key, to, eo > kept ? eo - kept : 0n, { ...options, nonce });
  }

  /** Fetches a proof of a receipt, with its payments and events, verifies it, and checks that it is of this deployment. */
  async proveReceipt(id: string, trust: Exclude<Trust, { root: string }>, { signal }: CallOptions = {}): Promise<ProvedReceipt> {
    const proved = verifyReceiptProof(await this.#rpc.call("receipt_proof", { id }, signal), trust);
    if (proved.id !== id.toLowerCase()) throw new ProofError("the proof is for another deployment");
    return proved;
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
    return this.#subscribe("subscribe_receipts", { address: address === undefined ? undefined : readAddress(address) }, signal);
  }

  /** On a WebSocket, which is not opened again if it breaks. `followEvents` goes on by itself. */
  async subscribeEvents(address: string, options: EventOptions = {}): Promise<Subscription<reply.ListedEvent>> {
    return this.#subscribe("subscribe_events", eventParams(address, options), options.signal);
  }

  async #read<T>(method: string, params: Params, signal?: AbortSignal): Promise<T> {
    return decodeReply(await this.#rpc.call(method, params, signal)) as T;
  }

  /** Submits. If the nonce was used by this very deployment, that is success: signing again would pay twice. */
  async #admit(signed: SignedDeployment, signal?: AbortSignal, replaces = false): Promise<void> {
    try {
      await (replaces ? this.replace(signed, { signal }) : this.submit(signed, { signal }));
    } catch (error) {
      if (!isRefusal(error, "nonce-used")) throw error;
      if ((await this.deploymentStatus(signed.id, { signal })).state !== "committed") throw error;
    }
  }

  async #equalWaiting(address: string, action: Action, signed: SignedDeployment, options: SendOptions): Promise<string | undefined> {
    const { send = 0n, memo = "", signal } = options;
    const asked = Object.entries(withoutProgram(action));
    const alike = (await this.pending({ address, limit: 10_000, signal })).deployments.filter(
      (other) => other.bytes === signed.bytes.length && other.send === send && other.memo === memo && asked.every(([name, value]) => (other.action as Params)[name] === value),
    );
    for (const { id } of alike.slice(-MOST_COMPARED)) {
      if (action.kind !== "run") return id;
      const source = (await this.waitingDeployment(id, { signal }).catch(() => null))?.source ?? null;
      if (source !== null && toHex(encodeProgram(source)) === toHex(encoded(action.program, options, false))) return id;
    }
    return undefined;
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
    const proved = verifyProof(await this.#rpc.call(method, { address: readAddress(address), ...params, height }, signal), trust);
    if (proved.address !== readAddress(address)) throw new ProofError("the proof is for another address");
    if (height !== undefined && proved.block !== null && proved.block.height !== height) {
      throw new ProofError("the proof is for another height");
    }
    return proved;
  }

  async #subscribe<T>(method: string, params: Params, signal?: AbortSignal): Promise<Subscription<T>> {
    const Socket = this.#WebSocket ?? (globalThis as { WebSocket?: SocketConstructor }).WebSocket;
    if (Socket === undefined) throw new TransportError("there is no global WebSocket: pass one as the option `WebSocket`");
    signal?.throwIfAborted();
    const subscription = new Subscription<T>(new Socket(this.#socketUrl), method, params, signal);
    await subscription.opened;
    return subscription;
  }
}
