// From observations to request bodies, and from their replies to one.

import { RefusedError } from "./errors.js";
import type { Observations } from "./types.js";

export const LARGEST_BODY = 2 ** 20; // bytes; nginx's default limit
const IN_PLACE_OF_X = ["low", "high", "edges", "values"];

export interface Part {
  start: number;
  body: string;
}

/** Bodies that each fit one request. No items make one empty body. */
export function partsOf(observations: Observations, batchSize: number): Part[] {
  const isBatch = Array.isArray(observations) || ArrayBuffer.isView(observations);
  const items = isBatch ? Array.from(observations as ArrayLike<unknown>) : [observations];
  const texts = items.map(encoded);
  const starts = startsOf(texts, batchSize);
  return starts.map((start, at) => ({ start, body: `[${texts.slice(start, starts[at + 1])}]` }));
}

/** The most that an item adds to a body. */
export const bytesOf = (text: string) => 1 + (/^[ -~]*$/.test(text) ? 1 : 3) * text.length;

/** Where each run of items that fits one request begins. */
export function startsOf(texts: string[], batchSize: number): number[] {
  const starts = [0];
  let size = 0;
  texts.forEach((text, index) => {
    const bytes = bytesOf(text);
    const count = index - starts.at(-1)!;
    if (count && (count >= batchSize || size + bytes >= LARGEST_BODY)) {
      starts.push(index);
      size = 0;
    }
    size += bytes;
  });
  return starts;
}

/** JSON would write Infinity as null, which means a gap in x and the default in other fields. */
export function encoded(item: unknown, index: number): string {
  let field = "x";
  const refuse = (problem: string) => {
    const detail = `${field} ${problem}`;
    return new RefusedError({ status: 422, code: "invalid_observation", detail, field, index });
  };
  if (item === undefined) throw refuse("is undefined, but it must be a number");
  return JSON.stringify(withoutBlanks(item), function (key, value) {
    if (/^\D/.test(key)) field = key;
    // JSON would write it as null, which means the moment of arrival.
    if (this[key] instanceof Date && value === null) throw refuse("is an invalid Date");
    if (typeof value === "bigint") return Number(value);
    if (ArrayBuffer.isView(value)) return [...(value as Int8Array)];
    if (typeof value !== "number" || Number.isFinite(value)) return value;
    if (field === "x" && Number.isNaN(value)) return null;
    throw refuse(`is ${value}, but it must be finite`);
  });
}

/** A range leaves out an open end, and a histogram's is null. Neither has an x. */
function withoutBlanks(item: unknown): unknown {
  const needsNoX = (each: object) => IN_PLACE_OF_X.some((name) => Object.hasOwn(each, name));
  if (typeof item !== "object" || !item || !needsNoX(item)) return item;
  const kept: Record<string, unknown> = { ...item };
  const isBlank = (value: unknown) => value == null || Number.isNaN(value);
  if (isBlank(kept.low) || kept.low === -Infinity) delete kept.low;
  if (isBlank(kept.high) || kept.high === Infinity) delete kept.high;
  if (Array.isArray(kept.edges) || ArrayBuffer.isView(kept.edges)) {
    const edges = Array.from(kept.edges as ArrayLike<unknown>);
    kept.edges = edges.at(-1) === Infinity ? [...edges.slice(0, -1), null] : edges;
  }
  if (isBlank(kept.x) && needsNoX(kept)) delete kept.x;
  return kept;
}

/** The reply that one request would have had. */
export function merged<Result>(replies: Record<string, unknown>[]): Result {
  const whole: Record<string, unknown> = Object.assign({}, ...replies);
  for (const [name, value] of Object.entries(whole)) {
    if (!Array.isArray(value)) continue;
    // A reply whose scores were forgotten has only log_predictive.
    const blank = () => (name === "alarm" || name === "incident" ? false : null);
    whole[name] = replies.flatMap(
      (reply) => reply[name] ?? (reply.log_predictive as unknown[]).map(blank),
    );
  }
  if ("rebalanced" in whole) whole.rebalanced = replies.some((reply) => reply.rebalanced);
  for (const name of ["late", "silenced"].filter((count) => count in whole)) {
    whole[name] = replies.reduce((sum, reply) => sum + Number(reply[name] ?? 0), 0);
  }
  return whole as Result;
}
