import { Chart } from "../charts/chart.js";
import { Picker } from "../dom.js";
import { number, numberWithin } from "../format.js";
import { sentenceFor } from "../groups.js";
import { bulkOf, groupsOf } from "../parameters.js";
import { inOwnUnits, parameterName } from "../scales.js";
import { extent } from "../statistics.js";
import { Panel, whose } from "./panel.js";

const [FAINT, NOTHING] = [1 / 4, 1e-6]; // of the highest peak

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
    if (!snapshot.ready || snapshot.timed || snapshot.sharesParameters) return false;
    const mixing = await snapshot.mixing();
    const names = Object.keys(mixing.parameters);
    if (names.length < 2) return false;
    const textOf = (name) => parameterName(snapshot.spec, name);
    const across = this.#across.offer(names, { textOf });
    const up = this.#up.offer(
      names.filter((name) => name !== across),
      { textOf },
    );
    const query = { parameter: [across, up], member: mixing.member };
    const { grid, density } = await snapshot.read("mixing/density", query);
    const [{ groups }, vertical] = await Promise.all(
      [across, up].map((name) => groupsOf(snapshot, name)),
    );
    if (across !== this.#across.element.value || up !== this.#up.element.value) return true;

    const correlation = mixing.correlation[names.indexOf(across)][names.indexOf(up)];
    const summary = `The correlation of ${textOf(across)} and ${textOf(up)} is ${number(+correlation.toFixed(2))}.`;
    const heights = density.map((column) => Math.max(...column));
    const [peak, peaks] = [Math.max(...heights), peaksByGroup(grid[0], heights, groups)];
    const apart = peaks.some((each) => each < FAINT * peak);
    const formats = grid.map((each) => numberWithin(...extent(each)));
    const describe = (i, j) => {
      const place = `${textOf(across)} ${formats[0](grid[0][i])}, ${textOf(up)} ${formats[1](grid[1][j])}`;
      return `${place}: density ${number(density[i][j] > NOTHING * peak ? density[i][j] : 0)}`;
    };
    this.#chart.draw({
      x: { range: bulkOf(grid[0], mixing.parameters[across], groups), label: textOf(across) },
      y: { range: bulkOf(grid[1], mixing.parameters[up], vertical.groups), label: textOf(up) },
      layers: [
        {
          mark: "heat",
          color: "accent",
          label: `Density, from 0 to ${apart ? "each group's peak" : number(peak)}`,
          x: extent(grid[0]),
          y: extent(grid[1]),
          shades: density.map((column, i) =>
            column.map((value) => value / (apart ? peaks[i] : peak)),
          ),
        },
      ],
      summary,
      readout: { x: grid[0], y: grid[1], text: describe },
    });
    this.say(summary, sentenceFor(inOwnUnits(groups, snapshot.spec, across), apart), whose(mixing));
    return true;
  }
}

/** For each column of the map, the highest density of the group that it lies in. */
function peaksByGroup(x, heights, groups) {
  const groupAt = x.map((at) => groups.findIndex(({ high }) => at <= high));
  return groupAt.map((own) => Math.max(...heights.filter((_, i) => groupAt[i] === own)));
}
