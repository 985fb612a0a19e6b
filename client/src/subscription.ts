import { TransportError } from "./errors.js";
import { decodeReply } from "./replies.js";
import { type Params, encodeRequest, parseMessage, refusalOf } from "./rpc.js";

/** What is needed of a WebSocket. A browser's has it, and so has that of the `ws` package. */
export interface Socket {
  send(text: string): void;
  close(): void;
  addEventListener(type: "open" | "close" | "error", listener: () => void): void;
  addEventListener(type: "message", listener: (event: { data: unknown }) => void): void;
}

export type SocketConstructor = new (url: string) => Socket;

const MAX_UNREAD = 100_000;

/** Notifications in order, on a socket of their own. Iterating throws if the stream breaks, so no gap is silent. */
export class Subscription<T> implements AsyncIterableIterator<T> {
  /** Settles when the node has accepted the subscription, or will not. */
  readonly opened: Promise<void>;
  readonly #socket: Socket;
  readonly #unread: T[] = [];
  readonly #sleepers: (() => void)[] = [];
  #refuse: (error: Error) => void = () => {};
  #end: { error: Error | null } | null = null;

  constructor(socket: Socket, method: string, params: Params, signal?: AbortSignal) {
    this.#socket = socket;
    this.opened = new Promise((accept, refuse) => {
      this.#refuse = refuse;
      socket.addEventListener("message", ({ data }) => {
        try {
          this.#receive(parseMessage(String(data)), accept);
        } catch (error) {
          this.#finish(error as Error);
        }
      });
    });
    const abort = (): void => this.#finish(signal?.reason as Error);
    signal?.addEventListener("abort", abort);
    socket.addEventListener("open", () => socket.send(encodeRequest(method, params)));
    socket.addEventListener("error", () => this.#finish(new TransportError("the WebSocket failed")));
    socket.addEventListener("close", () => {
      signal?.removeEventListener("abort", abort);
      this.#finish(new TransportError("the node closed the WebSocket"));
    });
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (this.#unread.length === 0 && this.#end === null) await new Promise<void>((wake) => this.#sleepers.push(wake));
    if (this.#unread.length > 0) return { done: false, value: this.#unread.shift()! };
    if (this.#end?.error) throw this.#end.error;
    return { done: true, value: undefined };
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.close();
    return Promise.resolve({ done: true, value: undefined });
  }

  close(): void {
    this.#unread.length = 0;
    this.#finish(null);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #receive(message: Params | null, accept: () => void): void {
    if (this.#end !== null) return;
    if (message === null) throw new TransportError("the node sent a message that is not JSON-RPC");
    const notification = message.params as Params | undefined;
    const error = message.error ?? notification?.error;
    if (error !== undefined) throw refusalOf(error);
    if (notification === undefined) return accept();
    if (this.#unread.length >= MAX_UNREAD) throw new TransportError(`${MAX_UNREAD} notifications were left unread`);
    this.#unread.push(decodeReply(notification.result) as T);
    this.#wake();
  }

  #finish(error: Error | null): void {
    if (this.#end !== null) return;
    this.#end = { error };
    if (error !== null) this.#refuse(error);
    this.#socket.close();
    this.#wake();
  }

  #wake(): void {
    for (const wake of this.#sleepers.splice(0)) wake();
  }
}
