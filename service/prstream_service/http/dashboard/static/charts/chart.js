// A uPlot chart of layers, which follows its box's size and the colour scheme.

import { h, setChildren, setText } from "../dom.js";
import { Axis, widthOf } from "./axis.js";
import { color, FONT, MARKS } from "./marks.js";

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -1e9, End: 1e9 };
const ROW_STEPS = { ArrowDown: -1, ArrowUp: 1 };
const LEAST_DRAG = 6; // pixels
const MARGIN = 18;
const TICK_HEIGHT = 30;

/**
 * `draw` takes a picture:
 *   x, y     the options of each Axis
 *   layers   back to front: {mark, color, label, x, y}, and whatever the mark takes
 *   summary  what it shows, for a screen reader
 *   title    shown above it, if it is one of several
 *   readout  {x, text(index)}: what to say at each place, under the pointer or the arrow keys.
 *            With `y` too it is a grid, and `text` takes an index of each
 *   onselect(low, high), onpick(x)   if a stretch can be dragged over, or a place chosen
 */
export class Chart {
  #box = h("div.plot", { role: "img", onkeydown: (event) => this.#step(event) });
  #title = h("p.title");
  #legend = h("span.legend");
  #readout = h("span.readout");
  #picture;
  #plot;
  #form;
  #index = null;
  #row = null;
  #pressedAt;

  constructor(signal) {
    this.element = h(
      "figure",
      this.#title,
      this.#box,
      h("figcaption", this.#legend, this.#readout),
    );
    this.#box.addEventListener("blur", () => this.#plot.setCursor({ left: -10, top: -10 }));
    this.#box.addEventListener("mousedown", ({ clientX }) => (this.#pressedAt = clientX));
    this.#box.addEventListener(
      "mouseup",
      ({ clientX }) => Math.abs(clientX - this.#pressedAt) < LEAST_DRAG && this.#pick(),
    );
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
    this.#picture = { ...picture, x, y, layers };
    setText(this.#title, picture.title ?? "");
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
      cursor: {
        y: Boolean(this.#picture.readout?.y),
        points: { show: false },
        drag: { x: Boolean(this.#picture.onselect), y: false, setScale: false, dist: LEAST_DRAG },
      },
      scales: { x: scale, y: scale },
      axes: [
        { ...this.#axis("x"), size: 26, grid: { show: false } },
        { ...this.#axis("y"), size: (_, labels) => 12 + widthOf(labels ?? []) },
      ],
      series: [{}, ...series],
      hooks: { setCursor: [() => this.#describe()], setSelect: [() => this.#select()] },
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

  #select() {
    const [{ left, width }, { x, onselect }] = [this.#plot.select, this.#picture];
    const ends = [left, left + width].map((place) => x.at(this.#plot.posToVal(place, "x")));
    this.#plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG) onselect(...ends);
  }

  #pick() {
    if (this.#index !== null) this.#picture.onpick?.(this.#picture.readout.x[this.#index]);
  }

  #nearest(name, position) {
    const [values, axis] = [this.#picture.readout?.[name], this.#picture[name]];
    if (!values?.length || !(position >= 0)) return null;
    const at = this.#plot.posToVal(position, name);
    const distances = values.map((value) => Math.abs(axis.share(value) - at));
    return distances.indexOf(Math.min(...distances));
  }

  /** The keyboard gives its own `index`, since several places can share a pixel. */
  #describe(index = this.#nearest("x", this.#plot?.cursor.left)) {
    [this.#index, this.#row] = [index, this.#nearest("y", this.#plot?.cursor.top)];
    // Spoken for the keyboard only: a pointer at rest on a live chart would never fall silent.
    this.#readout.ariaLive = document.activeElement === this.#box ? "polite" : "off";
    setText(this.#readout, index === null ? "" : this.#picture.readout.text(index, this.#row ?? 0));
  }

  /** The index that is so many steps on, among those in view. */
  #stepped(name, from, step) {
    const [values, axis] = [this.#picture.readout[name], this.#picture[name]];
    const first = values.findIndex((at) => at >= axis.low);
    const last = values.findLastIndex((at) => at <= axis.high);
    const start = this.#picture.readout.y ? (first + last) >> 1 : step > 0 ? first - 1 : last + 1;
    return Math.min(Math.max((from ?? start) + step, first), last);
  }

  #step(event) {
    const { readout, x, y } = this.#picture;
    if (event.key === "Enter") this.#pick();
    const [across, up] = [KEY_STEPS[event.key], readout.y && ROW_STEPS[event.key]];
    if (!(across || up) || !readout.x.length || event.altKey || event.metaKey) return;
    event.preventDefault();
    const index = this.#stepped("x", this.#index, across ?? 0);
    const row = readout.y && this.#stepped("y", this.#row, up ?? 0);
    this.#plot.setCursor({
      left: Math.max(this.#plot.valToPos(x.share(readout.x[index]), "x"), 0),
      top: readout.y ? this.#plot.valToPos(y.share(readout.y[row]), "y") : 0,
    });
    if (index >= 0) this.#describe(index);
  }
}
