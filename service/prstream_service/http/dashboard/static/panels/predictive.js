import { Charts } from "../charts/several.js";
import { count, number, numberWithin, percent, stated } from "../format.js";
import { FINE_LEVELS, groupsIn, nameOf, peaksIn, sentenceFor } from "../groups.js";
import { traitsOf } from "../kernels.js";
import { coordinateName } from "../scales.js";
import { fieldsVary, isBinned, valueOf } from "../snapshot.js";
import { central, extent, heightOf, histogram, interpolated, padded } from "../statistics.js";
import { Panel, withAtoms } from "./panel.js";

const MOST_STEMS = 60;
const [MOST_BINS, MOST_BINS_APART] = [60, 20];

export class PredictivePanel extends Panel {
  refusalsPass = true; // as after a gap, while a lag is unknown
  #charts = new Charts(this.page.signal);

  constructor(page) {
    super(page, "Next observation", "The predictive distribution: where the next value may fall.");
    this.body.append(this.#charts.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.timed) return false;
    const { coordinate } = this.page;
    const [next, items] = await Promise.all([snapshot.predictive(coordinate), snapshot.recent()]);
    if (coordinate !== this.page.coordinate) return true;
    const { x, density, cdf, quantiles } = next;
    const atoms = next.point_masses ?? [];
    const [at, masses] = [atoms.map((atom) => atom.at), atoms.map((atom) => atom.mass)];
    const latest = items.slice(-memoryOf(snapshot.spec));
    // Beside ranges or histograms, the plain values alone would be a biased sample.
    const observed = latest.some(isBinned)
      ? []
      : latest.map((item) => valueOf(item, coordinate)).filter((value) => value !== null);
    const values = asPredicted(observed, snapshot, x).filter((value) => !at.includes(value));

    const counts = x.every(Number.isSafeInteger);
    const format = numberWithin(quantiles[0.025], quantiles[0.975]);
    const [lower, median, upper] = [0.025, 0.5, 0.975].map((level) => format(quantiles[level]));
    const summary = `Median ${median}, and 95% between ${lower} and ${upper}.`;
    const isPlain = !(at.length || snapshot.circular || (counts && x.at(-1) - x[0] < MOST_STEMS));
    const { groups, apart } = groupsIn(
      isPlain ? FINE_LEVELS.map((level) => interpolated(level, cdf, x)) : [],
    );
    for (const group of groups)
      group.share = interpolated(group.high, x, cdf) - interpolated(group.low, x, cdf);

    const pictureOver = (range, title) => {
      const bars = histogram(
        values,
        range,
        apart ? MOST_BINS_APART : MOST_BINS,
        counts ? 1 : undefined,
      );
      if (at.length) bars.y = bars.y.map((height) => (height * values.length) / observed.length);
      const mark = counts && range[1] - range[0] < MOST_STEMS ? "stems" : "area";
      const label = `Latest ${count(observed.length)} values`;
      const layers = [
        observed.length && { mark: "bars", color: "bars", label, ...bars },
        { mark, color: "accent", label: "Predicted", x, y: density },
      ].filter(Boolean);
      const [height, own] = [heightOf(layers, range), numberWithin(...range)];
      const stems = { mark: "stems", color: "atom", label: "Exact values", x: at, y: masses };
      const chance = (index) => (counts ? `${percent(density[index])} exactly, ` : "");
      return {
        title,
        x: {
          range,
          whole: counts,
          label: snapshot.spec.dim > 1 ? coordinateName(snapshot.spec, coordinate) : null,
        },
        y: { range: height, hidden: !counts, format: percent },
        layers: [...layers, at.length && { ...stems, tallest: 0.88 * height[1] }],
        summary: title ?? summary,
        readout: withAtoms(
          x,
          (i) => `${own(x[i])}: ${chance(i)}${percent(cdf[i])} at or below`,
          atoms,
        ),
      };
    };
    const [low, high] = extent([
      ...rangeOf(quantiles, values),
      ...at,
      ...groups.flatMap(({ range }) => range),
    ]);
    const whole = counts ? [low - 0.7, high + 0.7] : padded([low, high], 0.08);
    this.#charts.draw(
      apart ? groups.map((group) => pictureOver(group.range, nameOf(group))) : [pictureOver(whole)],
    );
    const assumed = stated(next.assumed).join(" and ");
    this.say(
      summary,
      sentenceFor(groups.length || !isPlain ? groups : peaksIn(x, density), apart),
      ...atoms.map((atom) => `Exactly ${number(atom.at)}: ${percent(atom.mass)}.`),
      assumed && `For an item with ${assumed}${fieldsVary(items) ? "; the bars mix others" : ""}.`,
      snapshot.lagged && "It follows the latest values, so it can be narrower than the bars.",
    );
    return true;
  }
}

/** How many of the latest values the estimate reflects: with a floor, it forgets older ones. */
const memoryOf = ({ weights }) => Math.ceil(4 / (weights?.floor ?? 0));

/** Values as the kernel sees them: angles in the turn that the grid covers, and axes both ways. */
function asPredicted(values, { circular, spec }, grid) {
  if (traitsOf(spec).axial) return values.flatMap((value) => [value, -value]);
  if (!circular) return values;
  const [middle, turn] = [(grid[0] + grid.at(-1)) / 2, 2 * Math.PI];
  return values.map((angle) => angle - turn * Math.round((angle - middle) / turn));
}

/** Most of the prediction and of the data, without letting a long tail squash the rest. */
function rangeOf(quantiles, values) {
  const data = values.length ? central(values, 0.01) : [];
  const [low, high] = extent([quantiles[0.025], quantiles[0.975], ...data]);
  const reach = (high - low) / 4;
  return extent([
    low,
    high,
    Math.max(quantiles[0.005], low - reach),
    Math.min(quantiles[0.995], high + reach),
  ]);
}
