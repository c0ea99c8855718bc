import type { RefusedError } from "./errors.js";
import type { Labels } from "./naming.js";
import type { components, operations } from "./schema.js";

/** Every request and reply by name, such as `Schemas["Mixing"]`. */
export type Schemas = components["schemas"];

export type Spec = operations["create_model"]["requestBody"]["content"]["application/json"];

/** A Date, seconds since 1970, or RFC 3339 text with an offset. */
export type Moment = Date | number | string;

type Beside = Omit<Schemas["Item"], "x" | "time" | "low" | "high" | "edges" | "values" | "counts">;

/** A value; a range, whose open end is left out or infinite; a histogram; or a frequency table. */
type Observed =
  | { x: Schemas["Item"]["x"] }
  | { low: number | null; high?: number | null }
  | { low?: number | null; high: number | null }
  | { edges: ArrayLike<number | null>; counts: ArrayLike<number> }
  | { values: ArrayLike<number>; counts: ArrayLike<number> };

type Fields = Beside & Observed & { time?: Moment | null };

/** An object with `x` or what stands in its place, or a bare `x`. In `x`, NaN stands for null. */
export type Item = Fields | Schemas["Item"]["x"] | Float64Array | Float32Array;

/** One item, or a batch. An array is always a batch, so one vector is `{ x: [1, 2] }`. */
export type Observations = Fields | number | ArrayLike<Item>;

/** An item for the model with this name, or for that of the series with these labels. */
export type BulkItem = Fields &
  ({ model: string; labels?: Labels } | { model?: string; labels: Labels });

/** Each column has an entry for each item, in the order given. */
export type BulkScored = Omit<Schemas["BulkScored"], "model" | "errors"> & {
  model: string[];
  /** One for each model that refused its items. */
  errors: RefusedError[];
};

export interface Abortable {
  signal?: AbortSignal;
}

export interface Keyed extends Abortable {
  /** A repeated call with this key applies only what the first did not. */
  idempotencyKey?: string;
}

/** A route's options, by the names that its address uses. */
export type Query<Route extends keyof operations> = NonNullable<
  operations[Route]["parameters"]["query"]
> &
  Abortable;
