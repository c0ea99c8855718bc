import type { BulkScored, Schemas } from "./types.js";

/** The base of the client's own errors. */
export class ClientError extends Error {
  override name = "ClientError";
  /** From `observe`, how many of the first items are known to have been learned. */
  applied = 0;
  /** From a write, the key that makes it safe to repeat the same call. */
  idempotencyKey?: string;
}

/**
 * The service was unreachable, busy or without its store for as long as the client retried.
 * The last request may or may not have been applied.
 */
export class UnavailableError extends ClientError {
  override name = "UnavailableError";
}

/** A writer's queue has no room. The item was not added. */
export class WriterFullError extends ClientError {
  override name = "WriterFullError";
}

/** In a write to many models, some refused their items. The others learned theirs. */
export class PartlyRefusedError extends ClientError {
  override name = "PartlyRefusedError";

  /** `scored` is the whole result, with its `errors`. */
  constructor(readonly scored: BulkScored) {
    const first = scored.errors[0]!;
    const share = `${scored.errors.length} of ${new Set(scored.model).size} models`;
    super(`${share} refused their items; first, ${scored.model[first.index!]}: ${first.detail}`);
  }
}

type Problem = Pick<Schemas["Problem"], "status" | "code" | "detail" | "field" | "index"> & {
  model?: string | null;
};

/** A request was refused. */
export class RefusedError extends ClientError {
  override name = "RefusedError";
  readonly status: number;
  /** Stable, for programs: "warming_up", "model_not_found", "invalid_observation", … */
  readonly code: string;
  /** The cause and its cure, for people. */
  readonly detail: string;
  readonly field?: string;
  /** The position of the item at fault among those passed, from 0. */
  readonly index?: number;
  /** From a write to many models, the one that refused. */
  readonly model?: string;

  /** `offset` is where the refused request's items began, among those passed. */
  constructor(problem: Problem, offset = 0) {
    const index = problem.index == null ? undefined : problem.index + offset;
    const reason = problem.detail.replace(/^item \d+: /, "");
    super(index === undefined ? reason : `item ${index}: ${reason}`);
    this.status = problem.status;
    this.code = problem.code;
    this.detail = this.message;
    this.field = problem.field ?? undefined;
    this.index = index;
    this.model = problem.model ?? undefined;
  }
}
