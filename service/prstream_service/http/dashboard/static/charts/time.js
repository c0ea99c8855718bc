// Ticks for an axis of seconds since 1970, at round moments of the local clock.

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 30, 90, 365].map((count) => count * DAY),
].sort((a, b) => a - b);

export const TIME_TICK_WIDTH = 80;

export function timeTicks(low, high, most) {
  const least = (high - low) / Math.max(most, 2);
  const step =
    STEPS.find((each) => each >= least) ?? Math.ceil(least / STEPS.at(-1)) * STEPS.at(-1);
  const offsetAt = (seconds) => MINUTE * new Date(1000 * seconds).getTimezoneOffset();
  const ticks = [];
  for (let local = Math.ceil((low - offsetAt(low)) / step) * step; ; local += step) {
    const value = local + offsetAt(local + offsetAt(low));
    if (!(value <= high)) return ticks;
    if (value >= low) ticks.push({ value, text: textOf(value, step, local % DAY === 0) });
  }
}

function textOf(seconds, step, isMidnight) {
  const time = new Date(1000 * seconds);
  if (step >= 90 * DAY) return time.toLocaleDateString("en", { month: "short", year: "numeric" });
  if (isMidnight) return time.toLocaleDateString("en", { month: "short", day: "numeric" });
  return time.toTimeString().slice(0, step < MINUTE ? 8 : 5);
}
