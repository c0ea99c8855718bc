// The reads of one refresh. Each is made once, however many panels want it.

import { modelPath, request } from "./api.js";
import { FINE_LEVELS } from "./groups.js";
import { traitsOf } from "./kernels.js";

const KEPT = 1000;
const DRAWN = 500;
const LATEST = 30;
const LEVELS = [0.005, 0.025, 0.5, 0.975, 0.995];
const SHARING_METHODS = ["state_space", "dynamic_logit", "lasso", "buffet"];

export class Snapshot {
  #name;
  #signal;
  #replies = new Map();

  static async take(name, mayWrite, signal) {
    const snapshot = new Snapshot();
    snapshot.#name = name;
    snapshot.#signal = signal;
    snapshot.mayWrite = mayWrite;
    snapshot.model = await snapshot.read("");
    snapshot.settings = await snapshot.read("settings");
    snapshot.spec = snapshot.model.spec;
    if (snapshot.ensemble && snapshot.ready) {
      // Panels take their form from the leading member.
      const { leader } = await snapshot.read("members");
      snapshot.spec = (await snapshot.read("", { member: leader })).spec;
    }
    return snapshot;
  }

  get ready() {
    return this.model.status === "ready";
  }

  get ensemble() {
    return this.model.spec.method === "ensemble";
  }

  /** Whether it has a clock, and keeps what it predicted. */
  get timed() {
    return "retention" in this.spec;
  }

  /** Whether a prediction depends on the values just before it. */
  get lagged() {
    return this.hasState || this.spec.lags?.length > 0;
  }

  /** Whether it follows a hidden state. */
  get hasState() {
    return "initial" in this.spec;
  }

  /** Whether all values share its parameters, whose distribution is then no mixture. */
  get sharesParameters() {
    return SHARING_METHODS.includes(this.spec.method);
  }

  get circular() {
    return Boolean(traitsOf(this.spec).circular);
  }

  read(route, query = {}) {
    const key = JSON.stringify([route, query]);
    if (!this.#replies.has(key)) {
      const path = modelPath(this.#name, route);
      this.#replies.set(key, request(path, { query, signal: this.#signal }));
    }
    return this.#replies.get(key);
  }

  /** With an alarm, all that the service keeps, which is what the list of models counts from. */
  async kept() {
    const limit = this.settings.alarm ? KEPT : DRAWN;
    return (await this.read("recent", { limit })).observations;
  }

  async recent() {
    return (await this.kept()).slice(-DRAWN);
  }

  /** A few items, or all that are kept if the last is a gap, which may be long. */
  async latest() {
    const { observations: few } = await this.read("recent", { limit: LATEST });
    if (!few.length || !isGap(few.at(-1))) return few;
    return (await this.read("recent", { limit: KEPT })).observations;
  }

  /** When a metric's values came, as its row in the list has it. */
  async timing() {
    const items = await this.latest();
    return {
      last_time: items.at(-1)?.time ?? null,
      missing_since: items[items.findLastIndex((item) => !isGap(item)) + 1]?.time ?? null,
      step: this.model.chosen?.step,
    };
  }

  predictive(coordinate) {
    return this.read("predictive", { coordinate, q: LEVELS, points: 300 });
  }

  mixing() {
    return this.read("mixing", { q: FINE_LEVELS });
  }
}

/** One coordinate of a recent observation; null for a gap. */
export const valueOf = ({ x }, coordinate) => (Array.isArray(x) ? x[coordinate] : x);

export const fieldsVary = (items) =>
  new Set(items.map(({ fields }) => JSON.stringify(fields))).size > 1;

export const isGap = (item) => item.x === null && !isBinned(item);

/** Whether an item is a range, a histogram or a table. */
export const isBinned = ({ fields }) => ["low", "high", "count"].some((name) => name in fields);
