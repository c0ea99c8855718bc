// From observations to request bodies, and from their replies to one.

import { RefusedError } from "./errors.js";
import type { Observations } from "./types.js";

const LARGEST_BODY = 2 ** 20; // bytes; nginx's default limit

export interface Part {
  start: number;
  body: string;
}

/** Bodies that each fit one request. No items make one empty body. */
export function partsOf(observations: Observations, batchSize: number): Part[] {
  const isBatch = Array.isArray(observations) || ArrayBuffer.isView(observations);
  const items = isBatch ? Array.from(observations as ArrayLike<unknown>) : [observations];
  const texts = items.map(encoded);
  const starts = [0];
  let size = 0;
  texts.forEach((text, index) => {
    const bytes = 1 + (/^[ -~]*$/.test(text) ? text.length : 3 * text.length);
    const count = index - starts.at(-1)!;
    if (count && (count >= batchSize || size + bytes >= LARGEST_BODY)) {
      starts.push(index);
      size = 0;
    }
    size += bytes;
  });
  return starts.map((start, at) => ({ start, body: `[${texts.slice(start, starts[at + 1])}]` }));
}

/** JSON would write Infinity as null, which means a gap in x and the default in other fields. */
function encoded(item: unknown, index: number): string {
  let field = "x";
  const refuse = (problem: string) => {
    const detail = `${field} ${problem}`;
    return new RefusedError({ status: 422, code: "invalid_observation", detail, field, index });
  };
  if (item === undefined) throw refuse("is undefined, but it must be a number");
  return JSON.stringify(item, function (key, value) {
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
