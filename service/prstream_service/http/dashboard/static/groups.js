// Finding a distribution's separate groups, and drawing each where one scale would hide some.

import { Chart } from "./charts/chart.js";
import { h } from "./dom.js";
import { numberWithin, percent } from "./format.js";
import { extent } from "./statistics.js";

/** So a group of 1% has two of them. */
export const FINE_LEVELS = Array.from({ length: 199 }, (_, index) => (index + 1) / 200);

const GAP = 0.2; // of the whole span
const MOST_GROUPS = 6;
const LEAST_HEIGHT = 1 / 10; // beside the tallest group, for one chart to show both
const LEAST_COVER = 1 / 4; // of one chart's width

function split(values) {
  const span = values.at(-1) - values[0];
  const runs = [[]];
  values.forEach((value, index) => {
    if (index && value - values[index - 1] > GAP * span) runs.push([]);
    runs.at(-1).push(value);
  });
  // A lone value is a tail, or lies between two groups.
  const groups = runs.filter((run) => run.length > 1);
  return groups.length > 1 ? groups.flatMap(split) : [values];
}

/**
 * From the quantiles at FINE_LEVELS: each group's `range` to draw, its `middle`, and the `low` and
 * `high` that divide it from its neighbours. There are none unless there are several.
 */
export function groupsIn(quantiles) {
  const runs = split(quantiles);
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
  const cover =
    widths.reduce((sum, width) => sum + width) / (groups.at(-1).range[1] - groups[0].range[0]);
  return { groups, apart: lowest < LEAST_HEIGHT * tallest || cover < LEAST_COVER };
}

export const nameOf = ({ share, middle, range }) =>
  `${percent(share)} near ${numberWithin(...range)(middle)}`;

export const sentenceFor = (groups, apart) =>
  groups.length &&
  `${groups.length} groups: ${groups.map(nameOf).join(", ")}.${apart ? " Each is drawn on its own scale." : ""}`;

/** Charts side by side. Where there are several, each picture has a `title`. */
export class Charts {
  element = h("div.charts");
  #signal;
  #charts = [];

  constructor(signal) {
    this.#signal = signal;
  }

  draw(pictures) {
    while (this.#charts.length < pictures.length) {
      const chart = new Chart(this.#signal);
      this.#charts.push(chart);
    }
    const shown = this.#charts.slice(0, pictures.length).map((chart) => chart.element);
    if (shown.length !== this.element.children.length) this.element.replaceChildren(...shown);
    pictures.forEach((picture, index) => this.#charts[index].draw(picture));
  }
}
