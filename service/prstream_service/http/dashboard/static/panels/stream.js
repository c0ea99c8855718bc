import { Bands } from "../bands.js";
import { Chart } from "../charts/chart.js";
import { Picker } from "../dom.js";
import { count, moment, number, numberWithin, stated } from "../format.js";
import { coordinateName } from "../scales.js";
import { isBinned, valueOf } from "../snapshot.js";
import { central, extent, padded } from "../statistics.js";
import { Panel } from "./panel.js";

const LONGEST_LABEL = 60;

export class StreamPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #picker = new Picker("Coordinate", ({ target }) => {
    this.page.coordinate = target.selectedIndex;
    this.#bands = new Bands();
    this.page.redraw();
  });
  #bands = new Bands();

  constructor(page) {
    super(page, "Stream");
    this.element.classList.add("wide");
    this.controls.append(this.#picker.element);
    this.body.append(this.#chart.element);
  }

  async show(snapshot) {
    if (snapshot.timed) return false;
    const { coordinate } = this.page;
    const items = await snapshot.recent();
    const x = items.map(({ n }) => n);
    if (items.some((item) => "count" in item.fields) && items.every(isBinned)) {
      return this.#showRanges(x, items);
    }
    const y = items.map((item) => valueOf(item, coordinate) ?? endOf(item));
    const values = y.filter((value) => value !== null);
    if (!values.length) return false;
    if (coordinate !== this.page.coordinate) return true;
    const bands = await this.#bands.of(snapshot, items, coordinate).catch((error) => {
      if (!(error.status >= 400)) throw error;
      return []; // the observations are worth showing even so
    });
    if (coordinate !== this.page.coordinate) return true;
    this.#picker.offer([items[0].x].flat().map((_, index) => coordinateName(snapshot.spec, index)));

    // The band may be vast just after a surprise, so only its usual reach sets the scale.
    const edges = bands.flatMap((band) => (band ? [band.low, band.high] : []));
    const range = padded(extent([...values, ...(edges.length ? central(edges, 0.05) : [])]), 0.06);
    const alarms = items.filter((item) => item.alarm);
    const ordered = snapshot.lagged || snapshot.spec.weights?.floor > 0;
    const marks =
      ordered && values.length > 1
        ? { mark: "line", thickness: 1.25 }
        : { mark: "dots", radius: items.length > 100 ? 1.8 : 3, opacity: 0.75 };
    this.#chart.draw({
      x: { range: [x[0] - 0.5, x.at(-1) + 0.5], whole: true, format: count },
      y: { range },
      layers: [
        edges.length && bandLayer(x, bands),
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
      readout: { x, text: (i) => describe(items[i], y[i], bands[i], numberWithin(...range)) },
    });
    this.say(items.some(isBinned) && "A range is drawn at its lower end, or else at its upper.");
    return true;
  }

  /** Histograms and tables have no one value to draw. */
  #showRanges(x, items) {
    const filled = items.filter(({ fields }) => fields.count !== 0);
    const [low, y] = ["low", "high"].map((end) => filled.map(({ fields }) => fields[end] ?? null));
    const ends = [...low, ...y].filter((end) => end !== null);
    // An open lowest bucket is drawn down to the axis, which must not suggest negative values.
    const [bottom, top] = padded(ends.length ? extent(ends) : [0, 1], 0.06);
    const range = [ends.every((end) => end >= 0) ? Math.max(bottom, 0) : bottom, top];
    const label = "From each item's lowest bucket to its highest";
    this.#chart.draw({
      x: { range: [x[0] - 0.5, x.at(-1) + 0.5], whole: true, format: count },
      y: { range },
      layers: [
        {
          mark: "ranges",
          color: "data",
          opacity: 0.45,
          label,
          x: filled.map(({ n }) => n),
          low,
          y,
        },
      ],
      summary: `The ranges of the values in items ${count(x[0])} to ${count(x.at(-1))}`,
      readout: { x, text: (i) => describe(items[i], null, null, number) },
    });
    this.say(
      "Each item is a histogram or a table, so its bar shows the range that its values lie in.",
    );
    return true;
  }
}

const endOf = ({ fields }) => ("count" in fields ? null : (fields.low ?? fields.high ?? null));

function bandLayer(x, bands) {
  const last = x[bands.findLastIndex((band) => band?.hindsight)];
  return {
    mark: "band",
    color: "accent",
    opacity: 0.2,
    label: `95% band${last ? ` (with hindsight up to #${count(last)})` : ""}`,
    x,
    low: bands.map((band) => band?.low ?? null),
    y: bands.map((band) => band?.high ?? null),
  };
}

function describe(item, value, band, format) {
  const parts = [
    `#${count(item.n)}`,
    item.label?.length > LONGEST_LABEL ? `${item.label.slice(0, LONGEST_LABEL)}…` : item.label,
    !isBinned(item) && (value === null ? "a gap" : format(value)),
    ...stated(item.fields),
    band && `band ${format(band.low)} to ${format(band.high)}`,
    item.alarm && `alarm, tail probability ${number(item.tail_probability)}`,
    item.time && moment(item.time),
  ];
  return parts.filter(Boolean).join(" · ");
}
