import { findIncidents, type IncidentQuery, type Silence } from "./incidents.js";
import { Model } from "./model.js";
import { jsonOf, pathOf, refusalOf, Session, type ClientOptions } from "./session.js";
import type { Abortable, Schemas, Spec } from "./types.js";

/** A connection to a service. Nothing is sent until a method needs it. */
export class Client {
  readonly #session: Session;

  constructor(url = "http://127.0.0.1:8000", options: ClientOptions = {}) {
    this.#session = new Session(url, options);
  }

  /** A model by name. It need not exist yet. */
  model(name: string): Model {
    return new Model(this.#session, name);
  }

  /** Creates a model, or returns it if it exists with this spec. */
  async create(name: string, spec: Spec = {}, { signal }: Abortable = {}): Promise<Model> {
    jsonOf(await this.#session.send("PUT", pathOf(name), { body: JSON.stringify(spec), signal }));
    return this.model(name);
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
    const call = { body: JSON.stringify(silence), signal };
    return jsonOf(await this.#session.send("POST", "/v1/silences", call));
  }

  /** Every model, in order of name. */
  async models({ signal }: Abortable = {}): Promise<Schemas["ModelSummary"][]> {
    const found: Schemas["ModelSummary"][] = [];
    let cursor: string | null = null;
    do {
      const reply = await this.#session.send("GET", "/v1/models", { query: { cursor }, signal });
      const page: Schemas["ModelList"] = jsonOf(reply);
      found.push(...page.models);
      cursor = page.next_cursor;
    } while (cursor);
    return found;
  }
}
