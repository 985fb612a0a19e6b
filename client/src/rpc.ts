import { sleep, withDeadline } from "./abort.js";
import { checkText, checkU64, utf8 } from "./bytes.js";
import { InputError, RefusalError, TransportError } from "./errors.js";

export type Params = Record<string, unknown>;

export interface RpcOptions {
  fetch?: typeof fetch;
  headers?: Record<string, string>;
  /** How often to try again after `busy` or `rate-limited`. The default is 6. */
  retries?: number;
  /** The first pause before trying again, which then doubles up to 5 s. The default is 100. */
  backoffMs?: number;
  /** How long one request may take. The default is 120,000. */
  requestTimeoutMs?: number;
}

const LONGEST_BACKOFF_MS = 5000;

export function encodeRequest(method: string, params: Params): string {
  return JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }, (name, value: unknown) => {
    if (typeof value === "bigint") return checkU64(value, name).toString();
    return typeof value === "string" ? checkText(value) : value;
  });
}

export function parseMessage(text: string): Params | null {
  try {
    const message: unknown = JSON.parse(text);
    return typeof message === "object" ? (message as Params | null) : null;
  } catch {
    return null;
  }
}

export function refusalOf(error: unknown): RefusalError {
  if (typeof error !== "object" || error === null) return new RefusalError(String(error), null);
  const { code, message, data } = error as { code?: number; message?: string; data?: { code?: string; first_height?: string } | null };
  const refusal = new RefusalError(message ?? "the node refused", data?.code ?? null, code);
  return /^\d+$/.test(data?.first_height ?? "") ? Object.assign(refusal, { firstHeight: BigInt(data!.first_height!) }) : refusal;
}

export function isRefusal(error: unknown, ...codes: string[]): error is RefusalError {
  return error instanceof RefusalError && error.code !== null && codes.includes(error.code);
}

function basic(user: string): string {
  const escaped = String.fromCharCode(...utf8(user.includes(":") ? user : `${user}:`));
  return `Basic ${btoa(escaped.replace(/%([0-9a-f]{2})/gi, (_, code: string) => String.fromCharCode(parseInt(code, 16))))}`;
}

/** JSON-RPC over HTTP. */
export class Rpc {
  readonly #options: RpcOptions;
  /** Without any user and password, which go into a header: `fetch` would refuse them, and quote them. */
  readonly url: string;

  constructor(url: string, options: RpcOptions) {
    const [, scheme = "", user, rest = url] = /^(\w+:\/\/)([^/]*)@(.*)$/s.exec(url) ?? [];
    this.url = scheme + rest;
    if (!URL.canParse(this.url)) throw new InputError("this is not a node's URL; in a password, write / as %2F");
    this.#options = user === undefined ? options : { ...options, headers: { authorization: basic(user), ...options.headers } };
  }

  async call(method: string, params: Params, signal?: AbortSignal): Promise<unknown> {
    const { retries = 6, backoffMs = 100, requestTimeoutMs = 120_000 } = this.#options;
    const body = encodeRequest(method, params);
    const late = (): Error => new TransportError(`the node did not answer \`${method}\` in ${requestTimeoutMs} ms`);
    for (let attempt = 0; ; attempt++) {
      try {
        return await withDeadline(requestTimeoutMs, signal, late, (bounded) => this.#post(body, bounded));
      } catch (error) {
        if (attempt >= retries || !isRefusal(error, "busy", "rate-limited")) throw error;
      }
      // Jitter keeps callers that were refused together from returning together.
      await sleep(Math.min(backoffMs * 2 ** attempt, LONGEST_BACKOFF_MS) * (0.5 + Math.random() / 2), signal);
    }
  }

  async #post(body: string, signal: AbortSignal): Promise<unknown> {
    const send = this.#options.fetch ?? fetch;
    const headers = { "content-type": "application/json", ...this.#options.headers };
    let response: Response;
    let reply: Params | null;
    try {
      response = await send(this.url, { method: "POST", headers, body, signal });
      reply = parseMessage(await response.text());
    } catch (cause) {
      throw new TransportError(`cannot reach the node at ${this.url}`, { cause });
    }
    if (reply?.error) throw refusalOf(reply.error);
    if (reply?.result !== undefined) return reply.result;
    if (response.status === 429) throw new RefusalError("HTTP 429: too many requests", "rate-limited");
    throw new TransportError(`${this.url} answered HTTP ${response.status} with no JSON-RPC reply`);
  }
}
