// Numbers, times and sentences, as people read them.

export const NONE = "–";

const withMinus = (text) => text.replace(/^-/, "−");
const exponent = (value) => Math.floor(Math.log10(Math.abs(value)));

export const count = (value) =>
  value == null ? NONE : withMinus((Math.round(value) || 0).toLocaleString("en"));

/** To three digits, or as many as tell apart values that are `step` from each other. */
export function number(value, step) {
  if (value == null) return NONE;
  if (value === 0) return "0";
  const needed = step > 0 ? exponent(value) - exponent(step) + 1 : 0;
  const digits = Math.min(Math.max(3, needed), 16);
  if (exponent(value) < -4 || exponent(value) >= 12) {
    return withMinus(value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e"));
  }
  const maximumSignificantDigits = Math.max(digits, exponent(value) + 1);
  return withMinus(value.toLocaleString("en", { maximumSignificantDigits }));
}

/** A formatter with the digits that values between `low` and `high` need. */
export const numberWithin = (low, high) => (value) => number(value, (high - low) / 100);

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  const nearAnEnd = Math.min(share, 1 - share) < 0.1;
  return `${Number((100 * share).toFixed(nearAnEnd ? 1 : 0))}%`;
}

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export function ago(time) {
  if (!time) return NONE;
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  if (seconds < 10) return "just now";
  const [length, unit] = units.find(([each]) => seconds >= each);
  return `${Math.floor(seconds / length)} ${unit} ago`;
}

/** Named values, such as an item's fields, as ["se 0.5", …]. An se of 0 goes without saying. */
export const stated = (fields) =>
  Object.entries(fields)
    .filter(([name, value]) => [value].flat().length && !(name === "se" && value === 0))
    .map(([name, value]) => `${name}\u00a0${[value].flat().map((x) => number(x)).join(", ")}`);

export const STATUSES = { ready: "Ready", warming_up: "Warming up", unreadable: "Unreadable" };
