// Posting many models' observations in the background, in bulk writes.

import { ClientError, RefusedError, WriterFullError } from "./errors.js";
import { encodedWithAddress, modelsOf, MOST_ITEMS, post } from "./fleet.js";
import { startsOf } from "./items.js";
import { newKey, type Session } from "./session.js";
import type { BulkItem, Schemas } from "./types.js";

export interface WriterOptions {
  /** A preset, for each model that is missing. */
  create?: string;
  /** The most observations that the queue holds. By default 100,000. */
  capacity?: number;
  /** Given each item that is refused. By default the next `flush` or `close` throws the first. */
  onRefused?: (item: BulkItem, error: RefusedError) => void;
}

interface Queued {
  /** How many were added before it. */
  serial: number;
  model: string;
  text: string;
}

type Problem = Schemas["BulkScored"]["errors"][number];

const LINGER_MS = 20; // in which a batch gathers
const REST_MS = 1000; // between a failure and the next round of tries
const TICK = 1e-6; // seconds, so that no item is as early as the one before
const TOO_LARGE = 413;

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** A bounded queue. An item leaves it only when the service has learned or refused it. */
export class Writer {
  readonly #session: Session;
  readonly #options: WriterOptions;
  readonly #capacity: number;
  #queue: Queued[] = [];
  #count = 0; // of the items that were ever added
  #lastAdded = 0;
  #late = 0;
  #failure: unknown; // of the latest round of tries
  #refusal: RefusedError | undefined; // not yet reported
  #isWorking = false;
  #isClosing = false;
  #isStopped = false;

  constructor(session: Session, options: WriterOptions) {
    [this.#session, this.#options] = [session, options];
    this.#capacity = options.capacity ?? 100_000;
    if (!(this.#capacity >= 1)) throw new RangeError("capacity must be at least 1");
  }

  /** The items that are not yet acknowledged, oldest first. */
  get unsent(): BulkItem[] {
    return this.#queue.map(({ text }) => JSON.parse(text));
  }

  /** How many items a metric left out, because they were no later than its last. */
  get late(): number {
    return this.#late;
  }

  /** Queues one item, or throws if there is no room. With no `time`, it gets this moment. */
  add(item: BulkItem): void {
    if (this.#isClosing) throw new ClientError("the writer is closed");
    if (this.#queue.length >= this.#capacity) {
      const full = `the queue holds its limit of ${this.#capacity} observations`;
      throw new WriterFullError(full, { cause: this.#failure });
    }
    const model = modelsOf([item])[0]!;
    this.#lastAdded = Math.max(Date.now() / 1000, this.#lastAdded + TICK);
    const text = encodedWithAddress({ ...item, time: item.time ?? this.#lastAdded }, 0);
    this.#queue.push({ serial: this.#count++, model, text });
    if (!this.#isWorking) void this.#work();
  }

  /** Waits until everything queued so far is acknowledged, or throws what prevents that. */
  async flush(): Promise<void> {
    const [goal, earlier] = [this.#count, this.#failure];
    while ((this.#queue[0]?.serial ?? goal) < goal) {
      if (this.#failure && (this.#failure !== earlier || this.#isStopped)) throw this.#failure;
      await sleep(LINGER_MS);
    }
    const refusal = this.#refusal;
    this.#refusal = undefined;
    if (refusal) throw refusal;
  }

  /** Flushes, and stops. */
  async close(): Promise<void> {
    if (this.#isStopped) return;
    this.#isClosing = true;
    await this.flush().finally(() => (this.#isStopped = true));
  }

  /** It ends with the queue, so an idle writer keeps no program alive. */
  async #work(): Promise<void> {
    this.#isWorking = true;
    const batchSize = Math.min(this.#session.batchSize, MOST_ITEMS);
    let most = batchSize;
    while (this.#queue.length) {
      if (this.#queue.length < batchSize) await sleep(LINGER_MS);
      const texts = this.#queue.slice(0, most).map(({ text }) => text);
      const sent = this.#queue.slice(0, startsOf(texts, most)[1] ?? texts.length);
      const problems = await this.#post(sent);
      if (!problems) break;
      this.#settle(sent, problems);
      const isTooLarge = problems.some(({ status }) => status === TOO_LARGE);
      most = isTooLarge ? Math.ceil(sent.length / 2) : batchSize;
    }
    this.#isWorking = false;
  }

  /** The items keep their key until the service answers for them all. Nothing if it is stopped. */
  async #post(sent: Queued[]): Promise<Problem[] | undefined> {
    const body = `[${sent.map(({ text }) => text)}]`;
    const call = { query: { create: this.#options.create }, body, key: newKey() };
    while (!this.#isStopped) {
      try {
        const { errors, late } = await post(this.#session, call);
        if (late && !this.#late) {
          console.warn(`prstream: left out ${late} late items; the writer's \`late\` counts them.`);
        }
        [this.#late, this.#failure] = [this.#late + (late ?? 0), undefined];
        return errors;
      } catch (error) {
        if (!this.#failure) console.warn(`prstream: holding ${this.#queue.length} items: ${error}`);
        this.#failure = error;
        await sleep(REST_MS);
      }
    }
  }

  /** What a model held back with a refused item stays at the head of the queue. */
  #settle(sent: Queued[], problems: Problem[]): void {
    const byModel = new Map(problems.map((each) => [sent[each.index ?? 0]!.model, each]));
    const counts = new Map<string, number>();
    for (const { model } of sent) counts.set(model, (counts.get(model) ?? 0) + 1);
    const again = sent.filter((queued, at) => {
      const problem = byModel.get(queued.model);
      if (!problem) return false;
      if (problem.status === TOO_LARGE && counts.get(queued.model)! > 1) return true;
      // A fault of the model itself is each item's, lest one model hold up all the others.
      if (problem.code === "invalid_observation" && at !== (problem.index ?? 0)) return true;
      this.#report(queued, new RefusedError({ ...problem, index: queued.serial }));
      return false;
    });
    this.#queue = again.concat(this.#queue.slice(sent.length));
  }

  #report({ text }: Queued, refusal: RefusedError): void {
    const { onRefused } = this.#options;
    if (!onRefused) {
      if (!this.#refusal) console.warn(`prstream: an item was refused: ${refusal.detail}`);
      this.#refusal ??= refusal;
      return;
    }
    try {
      onRefused(JSON.parse(text), refusal);
    } catch (error) {
      console.error("prstream: onRefused failed", error);
    }
  }
}
