// How a model is doing, from its row in the list or the same fields of its own page.

import { h } from "./dom.js";
import { age, duration, secondsOf } from "./format.js";

const STATUSES = { ready: "Ready", warming_up: "Warming up", unreadable: "Unreadable" };
const OVERDUE_STEPS = 5;
const LEAST_OVERDUE = 60; // seconds, which covers the delay of getting values in

/** Since when a metric has sent nothing, or only nulls; null unless its values are overdue. */
export function noDataSince({ last_time: last, missing_since: missing, step }) {
  const since = missing ?? (step > 0 ? last : null);
  const allowed = Math.max(OVERDUE_STEPS * (step ?? 0), LEAST_OVERDUE);
  return since != null && Date.now() / 1000 - since > allowed ? since : null;
}

/** Silences that overlap count as one. */
export function silencedUntil(silences) {
  const now = Date.now() / 1000;
  const until = silences
    .map((each) => [secondsOf(each.from), secondsOf(each.to)])
    .sort(([a], [b]) => a - b)
    .reduce((end, [from, to]) => (from <= end ? Math.max(end, to) : end), now);
  return until > now ? until : null;
}

export function noDataPill(row) {
  const since = noDataSince(row);
  return since !== null && h("span.pill.wary", `No data for ${age(since)}`);
}

export function silencePill({ silenced_until: until }) {
  const left = until - Date.now() / 1000;
  return left > 0 && h("span.pill.silenced", `Silenced, ${duration(left)} left`);
}

/** Trouble takes the place of "Ready". */
export function statusOf(row) {
  const { status, incident } = row;
  const troubles = [
    incident && h("span.pill.alarm", `Incident for ${age(secondsOf(incident.opened_at))}`),
    noDataPill(row),
  ].filter(Boolean);
  const pills = troubles.length ? troubles : [h(`span.pill.${status}`, STATUSES[status])];
  return [...pills, silencePill(row)].filter(Boolean);
}
