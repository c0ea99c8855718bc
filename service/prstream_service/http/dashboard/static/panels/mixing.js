import { Chart } from "../charts/chart.js";
import { Picker } from "../dom.js";
import { number, numberWithin, percent, sentence } from "../format.js";
import { Charts, FINE_LEVELS, groupsIn, nameOf, sentenceFor } from "../groups.js";
import { extent, heightOf, padded, smoothed } from "../statistics.js";
import { Panel, whose, withAtoms } from "./panel.js";

const DRAWS = 3000;
const NO_CURVE = { x: [], y: [] };
const LEARNS_PARAMETERS = ["state_space", "dynamic_logit", "lasso", "buffet"];

const groupsOf = ({ quantiles }) => groupsIn(FINE_LEVELS.map((level) => quantiles[level]));

/** The part of a grid that holds the bulk and every group: a long tail would squash the rest. */
function bulkOf(grid, parameter) {
  const bulk = padded([parameter.quantiles[0.025], parameter.quantiles[0.975]], 0.3);
  const [low, high] = extent([
    ...bulk,
    ...groupsOf(parameter).groups.flatMap(({ range }) => range),
  ]);
  const range = [Math.max(low, grid[0]), Math.min(high, grid.at(-1))];
  return range[0] < range[1] ? range : extent(grid);
}

// A metric's parameters describe its errors, which tell someone on call nothing, so it has neither panel.
export class MixingPanel extends Panel {
  #charts = new Charts(this.page.signal);
  #picker = new Picker("Parameter", this.page.redraw);

  constructor(page) {
    super(
      page,
      "Mixing distribution",
      "Each value comes from a simple curve with its own settings; this is how those vary.",
    );
    this.controls.append(this.#picker.element);
    this.body.append(this.#charts.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.timed) return false;
    const mixing = await snapshot.mixing();
    const names = Object.keys(mixing.parameters);
    if (!names.length) return false;
    const preferred = names.find((name) => mixing.parameters[name].atoms.length);
    const parameter = this.#picker.offer(names, preferred);
    const query = { parameter, member: mixing.member, points: 512 };
    const { grid, density, atoms } = await snapshot.read("mixing/density", query);
    const spread = density.some((value) => value > 0);
    const { groups, apart } = spread ? groupsOf(mixing.parameters[parameter]) : groupsIn([]);
    const ask = (route, more) => snapshot.read(route, { member: mixing.member, ...more });
    for (const group of groups) {
      const [low, high] = [group.low, group.high].map((end) => (Number.isFinite(end) ? end : null));
      group.share = (await ask("mixing/probability", { parameter, low, high })).probability;
    }
    // One grid over groups that lie far apart has too few points within each.
    const drawn = apart && (await ask("samples", { of: "mixing", count: DRAWS, seed: 0 }));
    if (parameter !== this.#picker.element.value) return true;

    const { quantiles } = mixing.parameters[parameter];
    const [at, masses] = [atoms.map((atom) => atom.at), atoms.map((atom) => atom.mass)];
    const rest = 1 - masses.reduce((sum, mass) => sum + mass, 0);
    const label = at.length ? `Density of the other ${percent(rest)}` : "Density";
    const format = numberWithin(quantiles[0.025], quantiles[0.975]);
    const [low, median, high] = [0.025, 0.5, 0.975].map((level) => format(quantiles[level]));
    const summary = `${parameter}: median ${median}, and 95% between ${low} and ${high}.`;

    const pictureOver = (range, { x, y }, title) => {
      const curve = { mark: "area", color: "accent", label, x, y };
      const [height, own] = [heightOf([curve], range), numberWithin(...range)];
      const stems = { mark: "stems", color: "atom", label: "Exact values", x: at, y: masses };
      return {
        title,
        x: { range, label: parameter },
        y: { range: height, hidden: true },
        layers: [curve, { ...stems, tallest: 0.88 * height[1] }],
        summary: title ?? summary,
        readout: withAtoms(x, (i) => `${own(x[i])}: density ${number(y[i])}`, atoms),
      };
    };
    const ofGroup = (group) => {
      const values = drawn.samples[parameter].filter(
        (value) => group.low < value && value <= group.high && !at.includes(value),
      );
      const { x, y } = values.length ? smoothed(values, group.range) : NO_CURVE;
      return pictureOver(
        group.range,
        { x, y: y.map((each) => (each * values.length) / DRAWS) },
        nameOf(group),
      );
    };
    const bulk = spread ? bulkOf(grid, mixing.parameters[parameter]) : [];
    const range = at.length ? padded(extent([...bulk, ...at]), 0.06) : bulk;
    this.#charts.draw(
      apart
        ? groups.map(ofGroup)
        : [pictureOver(range, spread ? { x: grid, y: density } : NO_CURVE)],
    );
    this.say(
      summary,
      sentenceFor(groups, apart),
      [snapshot.spec.transform].flat().some(Boolean) && "Parameters are on the transformed scale.",
      LEARNS_PARAMETERS.includes(snapshot.spec.method) &&
        "For this model a setting is shared by all values, and the curve is the doubt about it.",
      ...(mixing.warnings ?? []).map(sentence),
      whose(mixing),
    );
    return true;
  }
}

export class PairPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #across = new Picker("Parameter across", this.page.redraw);
  #up = new Picker("Parameter up", this.page.redraw);

  constructor(page) {
    super(page, "Two parameters", "The mixing distribution of a pair: each patch is a group.");
    this.controls.append(this.#across.element, this.#up.element);
    this.body.append(this.#chart.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.timed) return false;
    if (LEARNS_PARAMETERS.includes(snapshot.spec.method)) return false; // patches would be no groups
    const mixing = await snapshot.mixing();
    const names = Object.keys(mixing.parameters);
    if (names.length < 2) return false;
    const across = this.#across.offer(names);
    const up = this.#up.offer(names.filter((name) => name !== across));
    const query = { parameter: [across, up], member: mixing.member };
    const { grid, density } = await snapshot.read("mixing/density", query);
    if (across !== this.#across.element.value || up !== this.#up.element.value) return true;

    const correlation = mixing.correlation[names.indexOf(across)][names.indexOf(up)];
    const summary = `The correlation of ${across} and ${up} is ${number(+correlation.toFixed(2))}.`;
    const peak = Math.max(...density.map((column) => Math.max(...column)));
    const formats = grid.map((each) => numberWithin(...extent(each)));
    this.#chart.draw({
      x: { range: bulkOf(grid[0], mixing.parameters[across]), label: across },
      y: { range: bulkOf(grid[1], mixing.parameters[up]), label: up },
      layers: [
        {
          mark: "heat",
          color: "accent",
          label: `Density, from 0 to ${number(peak)}`,
          x: extent(grid[0]),
          y: extent(grid[1]),
          density,
        },
      ],
      summary,
      readout: {
        x: grid[0],
        y: grid[1],
        text: (i, j) =>
          `${across} ${formats[0](grid[0][i])}, ${up} ${formats[1](grid[1][j])}: density ${number(density[i][j] > 1e-6 * peak ? density[i][j] : 0)}`,
      },
    });
    this.say(summary, whose(mixing));
    return true;
  }
}
