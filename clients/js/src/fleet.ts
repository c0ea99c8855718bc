// Writing to many models at once.

import { ClientError, PartlyRefusedError, RefusedError, UnavailableError } from "./errors.js";
import { bytesOf, encoded, LARGEST_BODY, startsOf } from "./items.js";
import { nameFor, type Labels } from "./naming.js";
import { Backoff, jsonOf, keyOfPart, newKey, type Call, type Session } from "./session.js";
import type { BulkItem, BulkScored, Keyed, Query, Schemas } from "./types.js";

export type BulkOptions = Query<"observe_many"> &
  Keyed & {
    /** If false, nothing is thrown for a model's refusal: look at the result's `errors`. */
    throwErrors?: boolean;
  };

export const MOST_ITEMS = 100_000; // in one request

export async function observeFleet(
  session: Session,
  given: Iterable<BulkItem>,
  { signal, idempotencyKey, throwErrors = true, ...query }: BulkOptions,
): Promise<BulkScored> {
  const [items, key] = [[...given], idempotencyKey || newKey()];
  const gathered = new Gathered(modelsOf(items));
  const texts = items.map(encodedWithAddress);
  // Every key first, so that a bad one leaves nothing half applied.
  const requests = requestsOf(gathered.models, texts, Math.min(session.batchSize, MOST_ITEMS)).map(
    ({ start, places }) => ({ places, key: keyOfPart(key, start) }),
  );
  try {
    for (const { places, key } of requests) {
      if (gathered.hasRefused(places[0]!)) continue; // or its stream would have a hole
      const body = `[${places.map((place) => texts[place])}]`;
      gathered.add(places, await post(session, { query, signal, body, key }));
    }
    const scored = gathered.result();
    if (throwErrors && scored.errors.length) throw new PartlyRefusedError(scored);
    return scored;
  } catch (error) {
    if (error instanceof ClientError) error.idempotencyKey = key;
    throw error;
  }
}

export function checkLabels(labels: Labels, index?: number): void {
  const isObject = typeof labels === "object" && !(Symbol.iterator in labels);
  if (isObject && Object.values(labels).every((value) => typeof value === "string")) return;
  throw invalid("labels", "labels must be an object whose values are text", index);
}

function invalid(field: string, detail: string, index?: number): RefusedError {
  return new RefusedError({ status: 422, code: "invalid_observation", detail, field, index });
}

export function modelsOf(items: BulkItem[]): string[] {
  const names = new Map<string, string>();
  return items.map((item, index) => {
    if (item?.labels != null) checkLabels(item.labels, index);
    if (typeof item?.model === "string") return item.model;
    if (item?.model != null || !Object.keys(item?.labels ?? {}).length) {
      throw invalid("model", "an item needs a model's name or labels", index);
    }
    const text = JSON.stringify(item.labels);
    if (!names.has(text)) names.set(text, nameFor(item.labels!));
    return names.get(text)!;
  });
}

export function encodedWithAddress({ model, labels, ...fields }: BulkItem, index: number): string {
  const address = JSON.stringify({ model: model ?? undefined, labels: labels ?? undefined });
  const rest = encoded(fields, index);
  return rest === "{}" ? address : `${address.slice(0, -1)},${rest.slice(1)}`;
}

/**
 * A model's items are parted only if they are more than a request holds. Those parts hold no
 * other model's, so that leaving one out changes no body that a key stands for.
 */
function requestsOf(models: string[], texts: string[], batchSize: number) {
  const byModel = new Map<string, number[]>(models.map((model) => [model, []]));
  models.forEach((model, place) => byModel.get(model)!.push(place));
  const groups: { places: number[]; size: number }[] = [];
  for (const places of byModel.values()) {
    const size = places.reduce((sum, place) => sum + bytesOf(texts[place]!), 0);
    const last = groups.at(-1);
    const hasRoom = last && last.places.length + places.length <= batchSize;
    if (hasRoom && last.size + size < LARGEST_BODY) {
      for (const place of places) last.places.push(place);
      last.size += size;
    } else groups.push({ places, size });
  }
  let sent = 0;
  return groups.flatMap(({ places }) => {
    const own = places.map((place) => texts[place]!);
    const [starts, before] = [startsOf(own, batchSize), sent];
    sent += places.length;
    return starts.map((at, part) => ({
      start: before + at,
      places: places.slice(at, starts[part + 1]),
    }));
  });
}

/** Repeats a request while any model is too busy. Its key keeps the rest from being doubled. */
export async function post(session: Session, call: Call): Promise<Schemas["BulkScored"]> {
  const backoff = new Backoff(session, call.signal);
  for (;;) {
    const reply: Schemas["BulkScored"] = jsonOf(
      await session.send("POST", "/v1/observations", call),
    );
    const busy = reply.errors.find(({ status }) => status === 429);
    if (!busy) return reply;
    if (!(await backoff.pause())) {
      throw new UnavailableError(`the model ${busy.model} is unavailable: ${busy.detail}`);
    }
  }
}

/** The reply that one request would have had. */
class Gathered {
  readonly #whole: Record<string, unknown>;
  readonly #errors = new Map<string, RefusedError>();
  readonly #applied = new Map<string, number>();

  constructor(readonly models: string[]) {
    this.#whole = { n: this.#blank(), log_predictive: this.#blank() };
  }

  #blank(): unknown[] {
    return this.models.map(() => null);
  }

  /** Whether this item's model has refused any of its items. */
  hasRefused(place: number): boolean {
    return this.#errors.has(this.models[place]!);
  }

  add(places: number[], { errors, ...reply }: Schemas["BulkScored"]): void {
    for (const problem of errors) {
      const index = places[problem.index ?? 0]!;
      const [model, error] = [this.models[index]!, new RefusedError({ ...problem, index })];
      error.applied = this.#applied.get(model) ?? 0;
      if (!this.#errors.has(model)) this.#errors.set(model, error);
    }
    for (const model of places.map((place) => this.models[place]!)) {
      this.#applied.set(model, (this.#applied.get(model) ?? 0) + 1);
    }
    for (const [name, value] of Object.entries(reply)) {
      if (Array.isArray(value)) {
        const column = (this.#whole[name] ??= this.#blank()) as unknown[];
        places.forEach((place, at) => (column[place] = value[at]));
      } else if (typeof value === "number") {
        this.#whole[name] = Number(this.#whole[name] ?? 0) + value;
      } else this.#whole[name] ||= value;
    }
  }

  result(): BulkScored {
    const errors = [...this.#errors.values()].sort((one, two) => one.index! - two.index!);
    return { ...this.#whole, model: this.models, errors } as BulkScored;
  }
}
