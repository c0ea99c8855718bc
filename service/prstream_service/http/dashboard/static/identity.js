// A model's name, kind, status and labels, as both pages show them.

import { addressOfLabel } from "./address.js";
import { h } from "./dom.js";
import { age } from "./format.js";

const STATUSES = { ready: "Ready", warming_up: "Warming up", unreadable: "Unreadable" };
const SILENT_AFTER_STEPS = 5;
const LEAST_SILENCE = 60; // seconds, which covers the delay of getting values in

/** A labelled series' name ends in a digest, which is set apart so that the words stand out. */
export function nameParts(name) {
  const [, words, digest] = name.match(/^(.+?)(-[0-9a-f]{20})?$/);
  return [words, digest && h("span.digest", digest)];
}

export const linkTo = (name) => h("a", { href: `#/models/${name}`, title: name }, nameParts(name));

export function kindOf({ preset, method, kernel, dim }) {
  const words = [
    preset,
    !["pr", preset].includes(method) && method,
    kernel && `${kernel} kernel`,
    dim > 1 && `${dim} coordinates`,
  ];
  return words.filter(Boolean).join(" · ");
}

/** Trouble takes the place of "Ready". `last` is the time of a metric's latest value. */
export function statusOf({ status, incident, last, step }) {
  const isSilent =
    step > 0 && Date.now() / 1000 - last > Math.max(SILENT_AFTER_STEPS * step, LEAST_SILENCE);
  const troubles = [
    incident && h("span.pill.alarm", "Incident"),
    isSilent && h("span.pill.wary", `Silent ${age(last)}`),
  ].filter(Boolean);
  return troubles.length ? troubles : [h(`span.pill.${status}`, STATUSES[status])];
}

/** Each leads to the models that share it. A list has too many for Tab to stop at. */
export const chipsOf = (labels, { tabindex = 0 } = {}) =>
  Object.entries(labels ?? {}).map(([key, value]) =>
    h("a.chip", { href: addressOfLabel(key, value), title: value, tabindex }, `${key}=${value}`),
  );
