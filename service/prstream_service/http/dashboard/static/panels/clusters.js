import { Chart } from "../charts/chart.js";
import { Table } from "../dom.js";
import { count, percent, plural, stated } from "../format.js";
import { heightOf } from "../statistics.js";
import { Panel, whose } from "./panel.js";

const LEAST_SHARE = 0.02;
const MOST_PARAMETERS = 4;

export class ClustersPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #table = new Table("Cluster", "Size", "Weight");

  constructor(page) {
    super(page, "Clusters", "The groups that the observations fall into.");
    this.#chart.element.classList.add("short");
    this.body.append(this.#table.scrolling("The groups"), this.#chart.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || !["dp", "finite"].includes(snapshot.spec.method)) return false;
    const reply = await snapshot.read("clusters");
    const [x, y] = [Object.keys(reply.count).map(Number), Object.values(reply.count)];
    const range = [x[0] - 1.5, x.at(-1) + 1.5];
    const likeliest = y.indexOf(Math.max(...y));
    const chanceOf = (index) => `${plural(x[index], "cluster")}: ${percent(y[index])}`;
    const groups = reply.clusters.filter(({ weight }) => weight >= LEAST_SHARE);
    const [found, most] = [groups.length, x[likeliest]];
    const summary = [
      `${plural(found, "group")} of ${percent(LEAST_SHARE)} or more.`,
      most > found &&
        `The chart also counts clusters of a few stray values, and with those the likeliest number is ${count(most)}.`,
    ]
      .filter(Boolean)
      .join(" ");
    const bars = { mark: "bars", color: "accent", opacity: 0.6, x, y, width: 0.8 };
    this.#chart.draw({
      x: { range: [Math.max(range[0], -0.5), range[1]], whole: true },
      y: { range: heightOf([bars], range), format: percent },
      layers: [{ ...bars, label: "Probability of each number of clusters" }],
      summary,
      readout: { x, text: chanceOf },
    });
    this.#table.show(groups.map(cellsOf));
    this.say(summary, whose(reply));
    return true;
  }
}

function cellsOf({ parameters, size, weight }) {
  const values = stated(parameters);
  const more = values.length > MOST_PARAMETERS ? ", …" : "";
  return [values.slice(0, MOST_PARAMETERS).join(", ") + more, count(size), percent(weight)];
}
