// A uPlot chart of layers, which follows its box's size and the colour scheme.

import { h, setChildren, setText } from "../dom.js";
import { Axis, widthOf } from "./axis.js";
import { color, FONT, MARKS } from "./marks.js";

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -1e9, End: 1e9 };
const MARGIN = 14;
const TICK_HEIGHT = 30;

/**
 * `draw` takes a picture:
 *   x, y     the options of each Axis
 *   layers   back to front: {mark, color, label, x, y}, and whatever the mark takes
 *   summary  what it shows, for a screen reader
 *   readout  {x, text(index)}: what to say at each place, under the pointer or the arrow keys
 */
export class Chart {
  #box = h("div.plot", { role: "img", onkeydown: (event) => this.#step(event) });
  #legend = h("span.legend");
  #readout = h("span.readout");
  #picture;
  #plot;
  #form;
  #index = null;

  constructor(signal) {
    this.element = h("figure", this.#box, h("figcaption", this.#legend, this.#readout));
    this.#box.addEventListener("blur", () => this.#plot.setCursor({ left: -10, top: -10 }));
    const resizes = new ResizeObserver(() => this.#plot?.setSize(this.#size));
    resizes.observe(this.#box);
    const repaint = () => this.#plot?.redraw();
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint, { signal });
    signal.addEventListener("abort", () => {
      resizes.disconnect();
      this.#plot?.destroy();
    });
  }

  get #size() {
    return { width: this.#box.clientWidth || 300, height: this.#box.clientHeight || 200 };
  }

  draw(picture) {
    const layers = picture.layers.filter((layer) => layer?.x?.length);
    const [x, y] = [new Axis(picture.x), new Axis(picture.y)];
    this.#picture = { x, y, layers, readout: picture.readout };
    const tables = layers.map((layer) => [layer.x.map(x.share), layer.y.map(y.share)]);
    const data = tables.length ? uPlot.join(tables) : [[]];
    const form = JSON.stringify([
      layers.map((layer) => [layer.mark, layer.color]),
      [x, y].map((axis) => [axis.label, axis.hidden]),
    ]);
    if (form === this.#form) {
      this.#plot.setData(data);
      this.#plot.redraw(true, true); // the axes too
    } else {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(), data, this.#box);
      this.#form = form;
    }
    this.#box.ariaLabel = picture.summary;
    if (picture.readout) this.#box.tabIndex = 0;
    const keys = layers
      .filter((layer) => layer.label)
      .map((layer) => h("span", h(`i.${layer.mark}.${layer.color}`), layer.label));
    setChildren(this.#legend, keys);
  }

  #options() {
    const scale = { time: false, range: () => [0, 1] };
    const series = this.#picture.layers.map((layer, index) => ({
      points: { show: false },
      ...MARKS[layer.mark](() => ({ ...this.#picture.layers[index], axes: this.#picture })),
    }));
    return {
      ...this.#size,
      padding: [10, MARGIN, 0, this.#picture.y.hidden ? MARGIN : 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      scales: { x: scale, y: scale },
      axes: [
        { ...this.#axis("x"), size: 26, grid: { show: false } },
        { ...this.#axis("y"), size: (_, labels) => 12 + widthOf(labels ?? []) },
      ],
      series: [{}, ...series],
      hooks: { setCursor: [() => this.#describe()] },
    };
  }

  #axis(name) {
    const { label, hidden } = this.#picture[name];
    return {
      show: !hidden,
      splits: (plot) => this.#ticks(name, plot).map((tick) => tick.share),
      values: (plot) => this.#ticks(name, plot).map((tick) => tick.text),
      font: FONT,
      labelFont: FONT,
      labelSize: 18,
      gap: 3,
      stroke: () => color("muted"),
      grid: { stroke: () => color("grid"), width: 1 },
      ticks: { show: name === "x", stroke: () => color("line"), width: 1, size: 4 },
      border: { show: name === "x", stroke: () => color("line"), width: 1 },
      ...(label && { label }),
    };
  }

  #ticks(name, { width, height }) {
    const axis = this.#picture[name];
    if (name === "y") return axis.ticks((height - 50) / TICK_HEIGHT);
    const fits = ({ share, text }) =>
      widthOf([text]) / 2 <= MARGIN + width * Math.min(share, 1 - share);
    return axis.ticks((width - 60) / axis.tickWidth).filter(fits);
  }

  #describe() {
    const { readout, x } = this.#picture;
    const left = this.#plot?.cursor.left;
    this.#index = null;
    if (readout?.x.length && left >= 0) {
      const at = this.#plot.posToVal(left, "x");
      const distances = readout.x.map((value) => Math.abs(x.share(value) - at));
      this.#index = distances.indexOf(Math.min(...distances));
    }
    // Spoken for the keyboard only: a pointer at rest on a live chart would never fall silent.
    this.#readout.ariaLive = document.activeElement === this.#box ? "polite" : "off";
    setText(this.#readout, this.#index === null ? "" : readout.text(this.#index));
  }

  #step(event) {
    const { readout, x } = this.#picture;
    if (!(event.key in KEY_STEPS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    const first = readout.x.findIndex((at) => at >= x.low);
    const last = readout.x.findLastIndex((at) => at <= x.high);
    const step = KEY_STEPS[event.key];
    const from = this.#index ?? (step > 0 ? first - 1 : last + 1);
    const index = Math.min(Math.max(from + step, first), last);
    this.#plot.setCursor({ left: this.#plot.valToPos(x.share(readout.x[index]), "x"), top: 0 });
  }
}
