import { Chart } from "../charts/chart.js";
import { Picker } from "../dom.js";
import { number, numberWithin, percent } from "../format.js";
import { extent, heightOf, padded } from "../statistics.js";
import { Panel, whose } from "./panel.js";

/** The part of a grid that holds the parameter's bulk: a long tail would squash the rest. */
function bulkOf(grid, { quantiles }) {
  const [low, high] = padded([quantiles[0.025], quantiles[0.975]], 0.3);
  const range = [Math.max(low, grid[0]), Math.min(high, grid.at(-1))];
  return range[0] < range[1] ? range : extent(grid);
}

export class MixingPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #picker = new Picker("Parameter", this.page.redraw);

  constructor(page) {
    super(
      page,
      "Mixing distribution",
      "Each value comes from a simple curve with its own settings; this is how those vary.",
    );
    this.controls.append(this.#picker.element);
    this.body.append(this.#chart.element);
  }

  async show(snapshot) {
    if (!snapshot.ready) return false;
    const mixing = await snapshot.mixing();
    const names = Object.keys(mixing.parameters);
    if (!names.length) return false;
    const withAtoms = names.find((name) => mixing.parameters[name].atoms.length);
    const parameter = this.#picker.offer(names, withAtoms);
    const query = { parameter, member: mixing.member, points: 512 };
    const { grid, density, atoms } = await snapshot.read("mixing/density", query);
    if (parameter !== this.#picker.element.value) return true;

    const { quantiles } = mixing.parameters[parameter];
    const sorted = atoms.toSorted((a, b) => a.at - b.at);
    const [at, masses] = [sorted.map((atom) => atom.at), sorted.map((atom) => atom.mass)];
    const spread = density.some((value) => value > 0);
    const bulk = spread ? bulkOf(grid, mixing.parameters[parameter]) : [];
    const range = at.length ? padded(extent([...bulk, ...at]), 0.06) : bulk;
    const rest = 1 - masses.reduce((sum, mass) => sum + mass, 0);
    const label = at.length ? `Density of the other ${percent(rest)}` : "Density";
    const curve = { mark: "area", color: "accent", label, x: grid, y: density };
    const height = heightOf([curve], range);
    const stems = { mark: "stems", color: "atom", label: "Exact values", x: at, y: masses };

    const format = numberWithin(quantiles[0.025], quantiles[0.975]);
    const [low, median, high] = [0.025, 0.5, 0.975].map((level) => format(quantiles[level]));
    const summary = `${parameter}: median ${median}, and 95% between ${low} and ${high}.`;
    this.#chart.draw({
      x: { range, label: parameter },
      y: { range: height, hidden: true },
      layers: [spread && curve, { ...stems, tallest: 0.88 * height[1] }],
      summary,
      readout: spread
        ? { x: grid, text: (i) => `${format(grid[i])}: density ${number(density[i])}` }
        : { x: at, text: (i) => `${format(at[i])}: ${percent(masses[i])}` },
    });
    const transformed = [snapshot.spec.transform].flat().some(Boolean);
    this.say(summary, transformed && "Parameters are on the transformed scale.", whose(mixing));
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
    if (!snapshot.ready) return false;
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
    this.#chart.draw({
      x: { range: bulkOf(grid[0], mixing.parameters[across]), label: across },
      y: { range: bulkOf(grid[1], mixing.parameters[up]), label: up },
      layers: [{ mark: "heat", color: "accent", x: extent(grid[0]), y: extent(grid[1]), density }],
      summary,
    });
    this.say(summary, whose(mixing));
    return true;
  }
}
