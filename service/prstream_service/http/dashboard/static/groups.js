// Finding a distribution's separate groups, and whether one scale would hide some.

import { number, percent } from "./format.js";
import { extent, sum } from "./statistics.js";

/** So a group of 1% has two of them. */
export const FINE_LEVELS = Array.from({ length: 199 }, (_, index) => (index + 1) / 200);

const GAP = 0.2; // of the whole span
const MOST_GROUPS = 6;
const LEAST_HEIGHT = 1 / 10; // beside the tallest group, for one chart to show both
const HIGHEST_VALLEY = 1 / 3; // beside the lower of the peaks on its sides
const LEAST_PEAK_SHARE = 0.02;
const LEAST_COVER = 1 / 4; // of one chart's width

function split(values, leastGap) {
  const span = values.at(-1) - values[0];
  const runs = [[]];
  values.forEach((value, index) => {
    if (index && value - values[index - 1] > Math.max(GAP * span, leastGap)) runs.push([]);
    runs.at(-1).push(value);
  });
  // A lone value is a tail, or lies between two groups.
  const groups = runs.filter((run) => run.length > 1);
  return groups.length > 1 ? groups.flatMap((group) => split(group, leastGap)) : [values];
}

/**
 * From the quantiles at FINE_LEVELS: each group's `range` to draw, its `middle`, and the `low` and
 * `high` that divide it from its neighbours. There are none unless there are several.
 */
export function groupsIn(quantiles, leastGap = 0) {
  const runs = split(quantiles, leastGap);
  if (runs.length < 2 || runs.length > MOST_GROUPS) return { groups: [], apart: false };
  const groups = runs.map((run, index) => {
    const [first, last] = extent(run);
    const low = index ? (runs[index - 1].at(-1) + first) / 2 : -Infinity;
    const high = runs[index + 1] ? (last + runs[index + 1][0]) / 2 : Infinity;
    // The fewer the values, the less of the group they span.
    const room = (last - first || 0.01 * Math.abs(first) || 1) * (0.15 + 3 / run.length);
    const range = [Math.max(first - room, low), Math.min(last + room, high)];
    return { low, high, range, middle: run[run.length >> 1], count: run.length };
  });
  const widths = groups.map(({ range }) => range[1] - range[0]);
  const [lowest, tallest] = extent(groups.map(({ count }, index) => count / widths[index]));
  const cover = sum(widths) / (groups.at(-1).range[1] - groups[0].range[0]);
  return { groups, apart: lowest < LEAST_HEIGHT * tallest || cover < LEAST_COVER };
}

/** A curve's peaks, with their shares. Groups that touch leave no gap for `groupsIn` to find. */
export function peaksIn(x, y) {
  const [tops, valleys] = [[0], [0]];
  let valley = 0;
  y.forEach((height, index) => {
    const top = tops.at(-1);
    if (y[valley] < HIGHEST_VALLEY * Math.min(y[top], height)) {
      valleys.push(valley);
      tops.push((valley = index));
    } else if (height > y[top]) tops[tops.length - 1] = valley = index;
    else if (height < y[valley]) valley = index;
  });
  const areas = x.slice(1).map((at, index) => ((at - x[index]) * (y[index] + y[index + 1])) / 2);
  const peaks = tops
    .map((top, index) => {
      const [from, to] = [valleys[index], valleys[index + 1] ?? x.length - 1];
      return {
        middle: x[top],
        range: [x[from], x[to]],
        share: sum(areas.slice(from, to)) / sum(areas),
      };
    })
    .filter(({ share }) => share >= LEAST_PEAK_SHARE);
  return peaks.length > 1 && peaks.length <= MOST_GROUPS ? peaks : [];
}

export const nameOf = ({ share, middle, range, own }) =>
  `${percent(share)} near ${number(middle, (range[1] - range[0]) / 5)}${own ? ` (${own})` : ""}`;

export function sentenceFor(groups, apart) {
  if (!groups.length) return "";
  const text = `There are ${groups.length} groups: ${groups.map(nameOf).join(", ")}.`;
  return apart ? `${text} Each is drawn on its own scale.` : text;
}
