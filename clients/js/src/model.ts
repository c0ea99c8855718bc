import { ClientError, RefusedError } from "./errors.js";
import { follow, type ModelEvent } from "./events.js";
import { findIncidents, momentOf, settingsBody } from "./incidents.js";
import type { IncidentQuery, SettingsPatch } from "./incidents.js";
import { merged, partsOf } from "./items.js";
import { jsonOf, keyOfPart, newKey, pathOf, type Session } from "./session.js";
import type { Abortable, Keyed, Moment, Observations, Query, Schemas } from "./types.js";

type PredictiveQuery = Omit<Query<"predictive">, "given"> & {
  /** The known values of other coordinates, by number or by name: `{ 0: 81, north: 120 }`. */
  given?: Record<number | string, number>;
};

type TimelineQuery = Omit<Query<"timeline">, "from" | "to"> & { from?: Moment; to?: Moment };

type CompareQuery = Omit<Query<"compare">, "with" | "at"> & { with?: Model | string; at?: Moment };

/** A model in a service. Options and replies have the names that the HTTP API gives them. */
export class Model {
  readonly #session: Session;
  readonly #path: string;

  constructor(
    session: Session,
    readonly name: string,
    private readonly isByLabels = false,
  ) {
    this.#session = session;
    this.#path = pathOf(name);
  }

  /**
   * Scores each observation, and then learns it.
   *
   * A batch that is too large for one request goes in parts, each applied whole or not at all.
   * If one fails, the error's `applied` counts the items of the parts before it.
   */
  async observe(
    x: Observations,
    options: Query<"observe"> & Keyed = {},
  ): Promise<Schemas["Scored"]> {
    if (options.create && this.isByLabels) {
      const cure = "make it with the client's create or observe";
      throw new TypeError(`create would make this model without its labels; ${cure}`);
    }
    const { idempotencyKey, ...query } = options;
    return this.#postItems("/observations", x, query, idempotencyKey || newKey());
  }

  /** Scores each observation as if it came next. A null coordinate is integrated out. */
  score(x: Observations, options: Query<"score"> = {}): Promise<Schemas["Scored"]> {
    return this.#postItems("/score", x, options);
  }

  /** The probability that each point belongs to each cluster, or has each feature. */
  allocations(
    x: Observations,
    options: Query<"allocations"> = {},
  ): Promise<Schemas["Allocations"]> {
    return this.#postItems("/allocations", x, options);
  }

  /** Moves the particles to where the mass is, now. */
  rebalance(options: Query<"rebalance"> & Keyed = {}): Promise<Schemas["RebalanceEvent"]> {
    return this.#revise("/rebalance", options);
  }

  /** Replaces the estimate by the average over random orders. It also ends a warm-up early. */
  refit(options: Query<"refit"> & Keyed = {}): Promise<Schemas["Refit"]> {
    return this.#revise("/refit", options);
  }

  /** The spec, the count of observations, and any warnings. */
  describe(options: Query<"describe_model"> = {}): Promise<Schemas["ModelDescription"]> {
    return this.#get("", options);
  }

  /** Each mixed parameter's mean, sd, atoms and quantiles. */
  mixing(options: Query<"mixing"> = {}): Promise<Schemas["Mixing"]> {
    return this.#get("/mixing", options);
  }

  /** A smoothed density of one parameter, or a surface over two. */
  mixingDensity(options: Query<"mixing_density"> = {}): Promise<Schemas["MixingDensity"]> {
    return this.#get("/mixing/density", options);
  }

  /** The probability that low ≤ parameter ≤ high. */
  mixingProbability(
    options: Query<"mixing_probability"> = {},
  ): Promise<Schemas["MixingProbability"]> {
    return this.#get("/mixing/probability", options);
  }

  /** The mixing distribution as weighted points. */
  particles(options: Query<"particles"> = {}): Promise<Schemas["Particles"]> {
    return this.#get("/particles", options);
  }

  /** The distribution of one coordinate of the next observation. */
  predictive(options: PredictiveQuery = {}): Promise<Schemas["Predictive"]> {
    const given = Object.entries(options.given ?? {}).map((pair) => pair.join(":"));
    const query = { ...options, given };
    return this.#get("/predictive", query);
  }

  /** Draws observations, or parameter values. */
  sample(options: Query<"samples"> = {}): Promise<Schemas["Samples"]> {
    return this.#get("/samples", options);
  }

  /** How far the mass has gathered on a few particles. */
  attrition(options: Query<"attrition"> = {}): Promise<Schemas["Attrition"]> {
    return this.#get("/attrition", options);
  }

  /** The latest observations, with the scores that they got on arrival. */
  recent(options: Query<"recent"> = {}): Promise<Schemas["Recent"]> {
    return this.#get("/recent", options);
  }

  /** Quantiles of each of the next values, for a metric or a model with lags. */
  forecast(options: Query<"forecast"> = {}): Promise<Schemas["Forecast"]> {
    return this.#get("/forecast", options);
  }

  /** A metric's values beside what was predicted for them then. */
  timeline({ from, to, ...options }: TimelineQuery = {}): Promise<Schemas["Timeline"]> {
    const query = { ...options, from: momentOf(from), to: momentOf(to) };
    return this.#get("/timeline", query);
  }

  /** A metric's latest 100 incidents, newest first. */
  incidents(options: IncidentQuery = {}): Promise<Schemas["Incidents"]> {
    return findIncidents(this.#session, this.#path, options);
  }

  /** The labels, the alarm, what counts as an incident, and the silences. */
  settings(options: Abortable = {}): Promise<Schemas["Settings"]> {
    return this.#get("/settings", options);
  }

  /** Changes the settings. What the model has learned is not touched. */
  async configure(patch: SettingsPatch, { signal }: Abortable = {}): Promise<Schemas["Settings"]> {
    const call = { body: settingsBody(patch), signal, key: newKey() };
    return jsonOf(await this.#session.send("PATCH", `${this.#path}/settings`, call));
  }

  /** Whether, and where, it differs from another model of this service, or changed at a moment. */
  compare({ with: other, at, ...options }: CompareQuery): Promise<Schemas["Comparison"]> {
    const name = other instanceof Model ? other.name : other;
    const query = { ...options, with: name, at: momentOf(at) };
    return this.#get("/compare", query);
  }

  /** For `dp` and `finite`: how many clusters there are, and what they are like. */
  clusters(options: Query<"clusters"> = {}): Promise<Schemas["Clusters"]> {
    return this.#get("/clusters", options);
  }

  /** For `buffet`: how many features there are, and what each adds to an observation. */
  features(options: Query<"features"> = {}): Promise<Schemas["Features"]> {
    return this.#get("/features", options);
  }

  /** For `state_space` and `dynamic_logit`: the level or the coefficients, as they now are. */
  state(options: Query<"state"> = {}): Promise<Schemas["HiddenState"]> {
    return this.#get("/state", options);
  }

  /** For an ensemble: each member's evidence and weight. */
  members(options: Abortable = {}): Promise<Schemas["Members"]> {
    return this.#get("/members", options);
  }

  /** The whole model, for `Client.fromBytes`. */
  async toBytes({ signal }: Abortable = {}): Promise<Uint8Array> {
    return (await this.#session.send("GET", `${this.#path}/export`, { signal })).bytes;
  }

  /** Deletes the model and everything stored for it. */
  async delete({ signal }: Abortable = {}): Promise<void> {
    await this.#session.send("DELETE", this.#path, { signal, ifRepeated: 404 });
  }

  /** Events, for `for await`. It reconnects if it must, and resumes where it was. */
  events({ signal }: Abortable = {}): AsyncGenerator<ModelEvent, void> {
    return follow(this.#session, `${this.#path}/events`, signal);
  }

  async #get<Result>(route: string, { signal, ...query }: Abortable): Promise<Result> {
    return jsonOf(await this.#session.send("GET", this.#path + route, { query, signal }));
  }

  async #revise<Result>(route: string, options: Keyed): Promise<Result> {
    const { signal, idempotencyKey, ...query } = options;
    const call = { query, signal, key: idempotencyKey || newKey() };
    return jsonOf(await this.#session.send("POST", this.#path + route, call));
  }

  async #postItems<Result>(
    route: string,
    x: Observations,
    { signal, ...query }: Abortable,
    key?: string,
  ): Promise<Result> {
    const replies: Record<string, unknown>[] = [];
    // Every key first, so that a bad one leaves nothing half applied.
    const parts = partsOf(x, this.#session.batchSize).map((part) => ({
      ...part,
      key: key && keyOfPart(key, part.start),
    }));
    for (const { start, ...part } of parts) {
      const call = { query, signal, ...part };
      try {
        replies.push(jsonOf(await this.#session.send("POST", this.#path + route, call)));
      } catch (caught) {
        const error = caught instanceof RefusedError ? new RefusedError(caught, start) : caught;
        if (error instanceof ClientError && key) {
          error.applied = start;
          error.idempotencyKey = key;
        }
        throw error;
      }
    }
    return merged(replies);
  }
}
