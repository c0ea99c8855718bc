// Building requests, retrying them, and turning a refusal into an exception.

import { ClientError, RefusedError, UnavailableError } from "./errors.js";
import type { Schemas } from "./types.js";

export interface ClientOptions {
  /** A bearer key, if the service needs one. */
  apiKey?: string;
  /** How long to wait for one reply. By default 300,000. */
  timeoutMs?: number;
  /** How long to keep retrying while the service is unreachable or busy. By default 30,000. */
  retryForMs?: number;
  /** The most items in one request. By default 10,000. */
  batchSize?: number;
  /** In place of the global `fetch`. */
  fetch?: typeof fetch;
}

export interface Call {
  query?: object;
  body?: string | Uint8Array;
  key?: string;
  lastEventId?: string;
  signal?: AbortSignal;
  /** A status that is no failure on a retry, since the first try may be why. */
  ifRepeated?: number;
}

export interface Reply {
  status: number;
  headers: Headers;
  bytes: Uint8Array;
}

/** A reply that a retry might better, or the error that kept one from coming. */
export type Failure = { reply: Reply } | { cause: unknown };

const NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$/;
const LONGEST_KEY = 255;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;
export const TRANSIENT_STATUSES = [408, 429, 502, 503, 504];

export function pathOf(name: string): string {
  if (typeof name !== "string" || !NAME.test(name)) {
    const detail =
      "name: must be up to 128 letters, digits, dots, dashes and underscores, " +
      `starting with a letter or digit, not ${JSON.stringify(name)}`;
    throw new RefusedError({ status: 422, code: "invalid_request", detail, field: "name" });
  }
  return `/v1/models/${name}`;
}

/** Browsers keep `randomUUID` from pages that are served over plain HTTP. */
export function newKey(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function keyOfPart(key: string, start: number): string {
  const own = start ? `${key}+${start}` : key;
  if (own.length <= LONGEST_KEY) return own;
  const field = "idempotencyKey";
  const detail = `${field}: must be up to ${LONGEST_KEY} characters; a split batch adds up to 10`;
  throw new RefusedError({ status: 422, code: "invalid_request", detail, field });
}

export async function replyOf(response: Response): Promise<Reply> {
  const bytes = new Uint8Array(await response.arrayBuffer());
  return { status: response.status, headers: response.headers, bytes };
}

export function jsonOf<Result>(reply: Reply): Result {
  const json = parsed(reply);
  if (json === undefined) throw unexpected(reply);
  return json as Result;
}

export function refusalOf(reply: Reply): RefusedError {
  const problem = parsed(reply) as Schemas["Problem"] | undefined;
  const isProblem = typeof problem?.code === "string" && typeof problem.detail === "string";
  return isProblem ? new RefusedError(problem) : unexpected(reply);
}

function parsed(reply: Reply): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(reply.bytes));
  } catch {
    return undefined;
  }
}

function unexpected({ status }: Reply): RefusedError {
  const detail = `the reply, ${status}, is not one of prstream's; check the address`;
  return new RefusedError({ status, code: "unexpected_reply", detail });
}

/** Pauses that double, with jitter, for a time from the first failure. */
export class Backoff {
  #pause = FIRST_PAUSE_MS;
  #deadline: number | undefined;

  constructor(
    private readonly session: Session,
    private readonly signal?: AbortSignal,
  ) {}

  /** Waits until the next try is due. Throws if the time is up. */
  async after(failure: Failure): Promise<void> {
    const asked = "reply" in failure ? Number(failure.reply.headers.get("retry-after")) : 0;
    if (!(await this.pause(asked > 0 ? asked * 1000 : 0))) {
      const { url } = this.session;
      throw "reply" in failure
        ? new UnavailableError(`${url} is unavailable: ${refusalOf(failure.reply).detail}`)
        : new UnavailableError(`cannot reach ${url}: ${failure.cause}`, failure);
    }
  }

  /** Waits for `least` ms and a pause, or gives false if the time is up. */
  async pause(least = 0): Promise<boolean> {
    this.signal?.throwIfAborted();
    const now = performance.now();
    const left = (this.#deadline ??= now + this.session.retryForMs) - now;
    if (least >= left) return false;
    const pause = least + this.#pause * (0.5 + Math.random() / 2);
    this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE_MS);
    const waiting = new Deadline(Math.min(pause, left), this.signal);
    await new Promise((resolve) => waiting.signal.addEventListener("abort", resolve));
    waiting.release();
    this.signal?.throwIfAborted();
    return true;
  }
}

/** A signal that aborts after a time, or when another does. */
export class Deadline {
  readonly #controller = new AbortController();
  readonly #abort = () => this.#controller.abort(new Error("no reply came in time"));
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly signal = this.#controller.signal;

  constructor(
    private readonly ms: number,
    private readonly outer?: AbortSignal,
  ) {
    outer?.throwIfAborted();
    outer?.addEventListener("abort", this.#abort);
    this.restart();
  }

  restart(): void {
    this.pause();
    if (this.ms < 2 ** 31) this.#timer = setTimeout(this.#abort, this.ms);
  }

  pause(): void {
    clearTimeout(this.#timer);
  }

  /** Also ends whatever is still waiting on the signal. */
  release(): void {
    this.pause();
    this.outer?.removeEventListener("abort", this.#abort);
    this.#abort();
  }
}

/** What a client shares with its models. */
export class Session {
  readonly url: string;
  readonly retryForMs: number;
  readonly batchSize: number;
  readonly #options: ClientOptions;

  constructor(url: string, options: ClientOptions) {
    const address = new URL(url, globalThis.location?.href);
    if (!/^https?:$/.test(address.protocol)) {
      throw new TypeError("the service's address must look like http://127.0.0.1:8000");
    }
    this.url = (address.origin + address.pathname).replace(/\/+$/, "");
    this.retryForMs = options.retryForMs ?? 30_000;
    this.batchSize = options.batchSize ?? 10_000;
    if (!(this.batchSize >= 1)) throw new RangeError("batchSize must be at least 1");
    this.#options = options;
  }

  /** Throws for a request that cannot be made, which no retry would mend. */
  prepare(method: string, path: string, call: Call): (signal: AbortSignal) => Promise<Response> {
    const address = new URL(this.url + path);
    for (const [name, value] of Object.entries(call.query ?? {})) {
      const values: unknown[] = ArrayBuffer.isView(value) ? [...(value as Int8Array)] : [value];
      for (const each of values.flat()) {
        if (each != null) address.searchParams.append(name, String(each));
      }
    }
    const headers = new Headers();
    if (this.#options.apiKey) headers.set("Authorization", `Bearer ${this.#options.apiKey}`);
    if (call.key) headers.set("Idempotency-Key", call.key);
    if (call.lastEventId) headers.set("Last-Event-ID", call.lastEventId);
    if (call.body !== undefined) {
      const isText = typeof call.body === "string";
      headers.set("Content-Type", isText ? "application/json" : "application/octet-stream");
    }
    const send = this.#options.fetch ?? fetch;
    return (signal) => send(address, { method, headers, body: call.body as BodyInit, signal });
  }

  /** Sends a request until it is answered. */
  async send(method: string, path: string, call: Call = {}): Promise<Reply> {
    const request = this.prepare(method, path, call);
    const backoff = new Backoff(this, call.signal);
    try {
      for (let repeated = false; ; repeated = true) {
        const deadline = new Deadline(this.#options.timeoutMs ?? 300_000, call.signal);
        const outcome: Failure = await request(deadline.signal)
          .then(replyOf)
          .then(
            (reply) => ({ reply }),
            (cause) => ({ cause }),
          );
        deadline.release();
        if ("reply" in outcome && !TRANSIENT_STATUSES.includes(outcome.reply.status)) {
          const { status } = outcome.reply;
          if (status < 300 || (repeated && status === call.ifRepeated)) return outcome.reply;
          throw refusalOf(outcome.reply);
        }
        await backoff.after(outcome);
      }
    } catch (error) {
      if (error instanceof ClientError) error.idempotencyKey = call.key;
      throw error;
    }
  }
}
