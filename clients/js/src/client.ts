import { checkLabels, observeFleet, type BulkOptions } from "./fleet.js";
import { findIncidents, pairsOf, settingsBody } from "./incidents.js";
import type { IncidentQuery, LabelFilter, Silence } from "./incidents.js";
import { Model } from "./model.js";
import { nameFor, type Labels } from "./naming.js";
import { jsonOf, pathOf, refusalOf, Session, type ClientOptions } from "./session.js";
import type { Abortable, BulkItem, BulkScored, Query, Schemas, Spec } from "./types.js";
import { Writer, type WriterOptions } from "./writer.js";

/** A model's name, or all the labels of its series. */
type Which = string | { labels: Labels };

type ModelQuery = Omit<Query<"list_models">, "label" | "cursor"> & { label?: LabelFilter };

/** The `total` that matched is more than their count if a limit cut the list short. */
type Models = Schemas["ModelSummary"][] & { total: number };

const PAGE = 200; // models in one request

/** A connection to a service. Nothing is sent until a method needs it. */
export class Client {
  readonly #session: Session;

  constructor(url = "http://127.0.0.1:8000", options: ClientOptions = {}) {
    this.#session = new Session(url, options);
  }

  /** A model by name, or by all the labels of its series. It need not exist yet. */
  model(which: Which): Model {
    if (typeof which === "string" || !which?.labels) {
      return new Model(this.#session, which as string); // which refuses what is no name
    }
    checkLabels(which.labels);
    return new Model(this.#session, nameFor(which.labels), true);
  }

  /** Creates a model, or returns it if it exists with this spec. It is given any labels. */
  async create(which: Which, spec: Spec = {}, { signal }: Abortable = {}): Promise<Model> {
    const model = this.model(this.model(which).name);
    const call = { body: JSON.stringify(spec), signal };
    jsonOf(await this.#session.send("PUT", pathOf(model.name), call));
    if (typeof which === "object") await model.configure({ labels: which.labels }, { signal });
    return model;
  }

  /**
   * Scores and learns observations of many models, in few requests.
   *
   * Each model's items are applied in order, whole or not at all. Only if they are more than one
   * request holds do they go in parts; then an error's `applied` counts those learned.
   * If any model refuses its items, it throws a PartlyRefusedError that holds the result.
   */
  observe(items: Iterable<BulkItem>, options: BulkOptions = {}): Promise<BulkScored> {
    return observeFleet(this.#session, items, options);
  }

  /** A queue of many models' observations, which are posted in order in the background. */
  writer(options: WriterOptions = {}): Writer {
    return new Writer(this.#session, options);
  }

  /** Creates a model from what a `toBytes` returned. */
  async fromBytes(name: string, bytes: Uint8Array, { signal }: Abortable = {}): Promise<Model> {
    const model = this.model(name);
    const call = { body: bytes, signal, ifRepeated: 409 };
    const reply = await this.#session.send("PUT", `${pathOf(name)}/import`, call);
    if (reply.status === 409) {
      // Is the model that has the name ours, from a lost reply?
      const stored = await model.toBytes({ signal });
      const isOurs = stored.length === bytes.length && stored.every((b, at) => b === bytes[at]);
      if (!isOurs) throw refusalOf(reply);
    }
    return model;
  }

  /** A page of every model's incidents, newest first. */
  incidents(options: IncidentQuery = {}): Promise<Schemas["Incidents"]> {
    return findIncidents(this.#session, "/v1", options);
  }

  /** Adds a silence to each model that now has all the labels in `match`. */
  async silence(
    silence: Silence & { match: Record<string, string> },
    { signal }: Abortable = {},
  ): Promise<Schemas["Silenced"]> {
    const call = { body: settingsBody(silence), signal };
    return jsonOf(await this.#session.send("POST", "/v1/silences", call));
  }

  /** Every model that matches, or the first `limit` of them. By default, in order of name. */
  async models({ signal, label, limit = Infinity, ...filters }: ModelQuery = {}): Promise<Models> {
    // By name, since a model may move between pages.
    const found = new Map<string, Schemas["ModelSummary"]>();
    let page: Schemas["ModelList"] | undefined;
    do {
      const paging = { limit: Math.min(limit, PAGE), cursor: page?.next_cursor };
      const query = { ...filters, ...paging, label: pairsOf(label) };
      const reply = await this.#session.send("GET", "/v1/models", { query, signal });
      page = jsonOf<Schemas["ModelList"]>(reply);
      for (const each of page.models) found.set(each.name, each);
    } while (page.next_cursor && found.size < limit);
    // Not enumerable, so that the list equals a plain array.
    const total = { value: page.total ?? found.size };
    return Object.defineProperty([...found.values()].slice(0, limit), "total", total) as Models;
  }
}
