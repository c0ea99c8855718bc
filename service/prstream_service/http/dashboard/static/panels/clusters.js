import { Chart } from "../charts/chart.js";
import { h, setText, Table } from "../dom.js";
import { count, percent, plural, stated } from "../format.js";
import { parameterName } from "../scales.js";
import { heightOf, sum } from "../statistics.js";
import { Panel, whose } from "./panel.js";

const LEAST_SHARE = 0.02;
const MOST_PARAMETERS = 4;

export class ClustersPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #finding = h("p.finding");
  #table = new Table("Group", "Size", "Share");

  constructor(page) {
    super(page, "Clusters", "The groups that the observations fall into.");
    this.#chart.element.classList.add("short");
    this.body.append(this.#finding, this.#table.scrolling("The groups"), this.#chart.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || !["dp", "finite"].includes(snapshot.spec.method)) return false;
    const reply = await snapshot.read("clusters");
    const [x, y] = [Object.keys(reply.count).map(Number), Object.values(reply.count)];
    const range = [x[0] - 1.5, x.at(-1) + 1.5];
    const likeliest = y.indexOf(Math.max(...y));
    const chanceOf = (index) => `${plural(x[index], "cluster")}: ${percent(y[index])}`;
    const groups = joined(reply.clusters).filter(({ weight }) => weight >= LEAST_SHARE);
    const [found, most] = [groups.length, x[likeliest]];
    const finding = `${plural(found, "group")} of ${percent(LEAST_SHARE)} or more.`;
    const summary = `The model's likeliest number of clusters is ${count(most)}.`;
    const bars = { mark: "bars", color: "accent", opacity: 0.6, x, y, width: 0.8 };
    this.#chart.draw({
      title:
        "Clusters are not groups: one group may take several clusters, and stray values their own",
      x: { range: [Math.max(range[0], -0.5), range[1]], whole: true },
      y: { range: heightOf([bars], range), format: percent },
      layers: [{ ...bars, label: "Probability of each number of clusters" }],
      summary,
      readout: { x, text: chanceOf },
    });
    setText(this.#finding, finding);
    this.#table.show(groups.map((group) => cellsOf(group, snapshot.spec)));
    this.say(summary, whose(reply));
    return true;
  }
}

const meansOf = (parameters) => Object.keys(parameters).filter((name) => /^mean/.test(name));
const sdFor = (mean) => mean.replace("mean", "sd");

/** Whether two bells are so close that they make one peak. Other kernels' clusters never are. */
function overlap({ parameters: a }, { parameters: b }) {
  const gaps = meansOf(a).map((mean) => (a[mean] - b[mean]) / (a[sdFor(mean)] + b[sdFor(mean)]));
  return gaps.length > 0 && Math.hypot(...gaps) < 1;
}

/** Each cluster joins the largest that it overlaps. They come largest first. */
function joined(clusters) {
  const groups = [];
  for (const cluster of clusters) {
    const group = groups.find(([largest]) => overlap(largest, cluster));
    if (group) group.push(cluster);
    else groups.push([cluster]);
  }
  return groups.map(pooled).sort((a, b) => b.weight - a.weight);
}

/** The means and sds are of all its values. Any other parameter is its largest cluster's. */
function pooled(group) {
  const [size, weight] = ["size", "weight"].map((name) => sum(group.map((each) => each[name])));
  const parameters = { ...group[0].parameters };
  const average = (of) => sum(group.map((each) => each.weight * of(each.parameters))) / weight;
  for (const mean of group.length > 1 ? meansOf(parameters) : []) {
    parameters[mean] = average((own) => own[mean]);
    const variance = average((own) => own[sdFor(mean)] ** 2 + (own[mean] - parameters[mean]) ** 2);
    parameters[sdFor(mean)] = Math.sqrt(variance);
  }
  return { parameters, size, weight };
}

function cellsOf({ parameters, size, weight }, spec) {
  const named = Object.entries(parameters).map(([name, value]) => [
    parameterName(spec, name),
    value,
  ]);
  const values = stated(Object.fromEntries(named));
  const more = values.length > MOST_PARAMETERS ? ", …" : "";
  return [values.slice(0, MOST_PARAMETERS).join(", ") + more, count(size), percent(weight)];
}
