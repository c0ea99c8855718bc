// What a client and a model share in asking for incidents, and in changing settings.

import { RefusedError } from "./errors.js";
import { jsonOf, type Session } from "./session.js";
import type { Moment, Query, Schemas } from "./types.js";

export type IncidentQuery = Omit<Query<"incidents">, "from" | "to" | "label"> & {
  from?: Moment;
  to?: Moment;
  label?: LabelFilter;
};

/** Such as `{ team: "web" }` or `["team:web"]`. */
export type LabelFilter = Record<string, string> | string[];

export const pairsOf = (label: LabelFilter = []) =>
  Array.isArray(label) ? label : Object.entries(label).map((pair) => pair.join(":"));

export interface Silence {
  from: Moment;
  to: Moment;
  learn?: boolean;
}

/** A JSON merge patch: what is left out stays, and null removes. */
export interface SettingsPatch {
  labels?: Record<string, string | null> | null;
  alarm?: Schemas["Alarm"] | null;
  incidents?: { [Name in keyof Rules]?: Rules[Name] | null } | null;
  silences?: Silence[] | null;
}

type Rules = Schemas["IncidentSettings"];

export const momentOf = (moment?: Moment) =>
  moment instanceof Date ? moment.toISOString() : moment;

/** JSON would write NaN, Infinity or an invalid Date as null, which removes a setting. */
export function settingsBody(settings: object): string {
  return JSON.stringify(settings, function (field, value) {
    const given = this[field];
    if ((typeof given === "number" || given instanceof Date) && !Number.isFinite(+given)) {
      const detail = `${field}: must be finite, not ${given}; null removes a setting`;
      throw new RefusedError({ status: 422, code: "invalid_request", detail, field });
    }
    return value;
  });
}

export async function findIncidents(
  session: Session,
  path: string,
  { from, to, label, signal, ...options }: IncidentQuery,
): Promise<Schemas["Incidents"]> {
  const query = { ...options, from: momentOf(from), to: momentOf(to), label: pairsOf(label) };
  return jsonOf(await session.send("GET", `${path}/incidents`, { query, signal }));
}
