import { Chart } from "../charts/chart.js";
import { Picker } from "../dom.js";
import { count, number, numberWithin, stated } from "../format.js";
import { fieldsVary, valueOf } from "../snapshot.js";
import { central, extent, padded } from "../statistics.js";
import { Panel } from "./panel.js";

export class StreamPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #picker = new Picker("Coordinate", ({ target }) => {
    this.page.coordinate = target.selectedIndex;
    this.#seen = [];
    this.page.redraw();
  });
  #seen = []; // {n, low, high}: the predictions that this page has read

  constructor(page) {
    super(page, "Stream");
    this.element.classList.add("wide");
    this.controls.append(this.#picker.element);
    this.body.append(this.#chart.element);
  }

  async show(snapshot) {
    const { coordinate } = this.page;
    const items = await snapshot.recent();
    const x = items.map(({ n }) => n);
    const y = items.map((item) => valueOf(item, coordinate));
    const values = y.filter((value) => value !== null);
    if (!values.length) return false;
    const band = await this.#band(snapshot, items, coordinate);
    if (coordinate !== this.page.coordinate) return true;
    this.#picker.offer([items[0].x].flat().map((_, index) => `x[${index}]`));

    // The band may be vast just after a surprise, so only its usual reach sets the scale.
    const edges = [...band.low, ...band.y].filter((edge) => edge !== null);
    const range = padded(extent([...values, ...(edges.length ? central(edges, 0.05) : [])]), 0.06);
    const alarms = items.filter((item) => item.alarm);
    const ordered = snapshot.lagged || snapshot.spec.weights?.floor > 0;
    const marks = ordered
      ? { mark: "line", thickness: 1.25 }
      : { mark: "dots", radius: items.length > 100 ? 1.8 : 3, opacity: 0.75 };
    this.#chart.draw({
      x: { range: [x[0] - 0.5, x.at(-1) + 0.5], whole: true, format: count },
      y: { range },
      layers: [
        edges.length && { mark: "band", color: "accent", opacity: 0.18, x, ...band },
        { ...marks, color: "data", label: "Observations", x, y },
        {
          mark: "dots",
          color: "alarm",
          label: "Alarms",
          radius: 4,
          x: alarms.map(({ n }) => n),
          y: alarms.map((item) => item.x),
        },
      ],
      summary: `Observations ${count(x[0])} to ${count(x.at(-1))}; the latest is ${values.at(-1)}`,
      readout: { x, text: (index) => describe(items[index], y[index], numberWithin(...range)) },
    });
    return true;
  }

  /** Each item's own band where the service kept it; otherwise the latest seen before the item. */
  async #band(snapshot, items, coordinate) {
    const of = (bounds, label) => ({
      label,
      low: bounds.map((each) => each?.low ?? null),
      y: bounds.map((each) => each?.high ?? null),
    });
    if (items.some((item) => item.low != null)) return of(items, "95% predicted");
    // One prediction says nothing of another item's, if that has other lags or fields.
    if (!snapshot.ready || snapshot.lagged || fieldsVary(items)) return of([]);
    const next = await snapshot.predictive(coordinate).catch(() => null); // its panel says why
    if (!next || coordinate !== this.page.coordinate) return of([]);
    const older = this.#seen.findLastIndex(({ n }) => n < items[0].n);
    this.#seen = [
      ...this.#seen.slice(Math.max(older, 0)).filter(({ n }) => n < next.n),
      { n: next.n, low: next.quantiles[0.025], high: next.quantiles[0.975] },
    ];
    const before = (item) => this.#seen.findLast(({ n }) => n < item.n) ?? this.#seen[0];
    const first = this.#seen[0].n;
    const caveat = first < items[0].n ? "" : ` (up to #${count(first)}, with hindsight)`;
    return of(items.map(before), `95% predicted${caveat}`);
  }
}

function describe(item, value, format) {
  const parts = [
    `#${count(item.n)}`,
    item.label,
    value === null ? "a gap" : format(value),
    ...stated(item.fields),
    item.low != null && `predicted ${format(item.low)} to ${format(item.high)}`,
    item.alarm && `alarm, tail probability ${number(item.tail_probability)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}
