// Numbers, times and sentences, as people read them.

export const NONE = "–";

const withMinus = (text) => text.replace(/^-/, "−");
const exponent = (value) => Math.floor(Math.log10(Math.abs(value)));

export const count = (value) =>
  value == null ? NONE : withMinus((Math.round(value) || 0).toLocaleString("en"));

/**
 * To three digits, or as many as tell apart values that are `step` from each other. Values that
 * are given the same `largest` are written in the same notation.
 */
export function number(value, step, largest = value) {
  if (value == null) return NONE;
  if (value === 0) return "0";
  const needed = (of) => (step > 0 ? exponent(of) - exponent(step) + 1 : 0);
  const digits = Math.min(Math.max(3, needed(value)), 16);
  // An exponent saves little room where many digits matter, and hides which of them differ.
  if (exponent(largest) < -4 || exponent(largest) >= (needed(largest) > 4 ? 16 : 12)) {
    return withMinus(value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e"));
  }
  const maximumSignificantDigits = Math.max(digits, exponent(value) + 1);
  return withMinus(value.toLocaleString("en", { maximumSignificantDigits }));
}

/** A formatter with the digits that values between `low` and `high` need. A rounding error is 0. */
export const numberWithin = (low, high) => (value) =>
  number(value && Math.abs(value) < 1e-9 * (high - low) ? 0 : value, (high - low) / 100);

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  const nearAnEnd = Math.min(share, 1 - share) < 0.1;
  return `${Number((100 * share).toFixed(nearAnEnd ? 1 : 0))}%`;
}

export const surprise = (value) => (value < 100 ? value.toFixed(1) : number(value));

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

const UNITS = [
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
];

/** Seconds since 1970, from those or from text; null stays null. */
export const secondsOf = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

const unitOf = (seconds) => UNITS.find(([length]) => seconds >= length) ?? UNITS.at(-1);

/** In its largest unit, such as "1.5 h". */
export function duration(seconds) {
  const [length, unit] = unitOf(seconds);
  const size = seconds / length;
  return `${size < 1 ? number(size) : +size.toFixed(size < 10 ? 1 : 0)}\u00a0${unit}`;
}

export function age(time) {
  const seconds = Math.max(Date.now() / 1000 - time, 0);
  const [length, unit] = unitOf(seconds);
  return `${Math.floor(seconds / length)} ${unit}`;
}

export function ago(time) {
  if (time == null) return NONE;
  return Date.now() / 1000 - secondsOf(time) < 10 ? "just now" : `${age(secondsOf(time))} ago`;
}

/** On the reader's clock, with the year only if it is another. */
export function moment(seconds) {
  const time = new Date(1000 * seconds);
  const year = time.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const date = time.toLocaleDateString("en", { year, month: "short", day: "numeric" });
  return `${date}, ${time.toTimeString().slice(0, 8)}`;
}

/** Named values, such as an item's fields, as ["se 0.5", …]. An se of 0 goes without saying. */
export const stated = (fields) =>
  Object.entries(fields)
    .filter(([name, value]) => [value].flat().length && !(name === "se" && value === 0))
    .map(
      ([name, value]) =>
        `${name}\u00a0${[value]
          .flat()
          .map((x) => number(x))
          .join(", ")}`,
    );

/** An incident's summary starts with its model's name and labels, which a page shows elsewhere. */
export const whatHappened = ({ summary }) => sentence(summary.replace(/^\S+( \(.*\))?: /s, ""));

export const listed = (words) => new Intl.ListFormat("en-GB").format(words);
