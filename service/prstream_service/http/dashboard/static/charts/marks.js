// The ways to draw a layer. Each takes a function for the latest layer, and gives a uPlot series.

import { percent } from "../format.js";
import { sum } from "../statistics.js";

export const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;

const MOST_LABELLED_STEMS = 6;

/** One of the style sheet's colours, which are all written #rrggbb. */
export function color(name, opacity = 1) {
  const hex = getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
  return (
    hex +
    Math.round(255 * opacity)
      .toString(16)
      .padStart(2, "0")
  );
}

/** A series that `paint(context, layer, place)` draws; `place` turns values into pixels. */
const painted = (paint) => (layer) => ({
  paths: () => null,
  points: { show: (plot) => paintOn(plot, paint, layer()) },
});

/** uPlot asks whether to show a series' points just when it is that series' turn to be drawn. */
function paintOn(plot, paint, layer) {
  const { ctx: context, bbox: box } = plot;
  const place = {
    x: (value) => plot.valToPos(layer.axes.x.share(value), "x", true),
    y: (value) => plot.valToPos(layer.axes.y.share(value), "y", true),
    left: box.left,
    right: box.left + box.width,
    top: box.top,
    bottom: box.top + box.height,
    pixel: devicePixelRatio,
  };
  context.save();
  context.beginPath();
  context.rect(box.left - 4 * place.pixel, 0, box.width + 8 * place.pixel, place.bottom);
  context.clip();
  context.beginPath();
  context.setLineDash([]);
  context.fillStyle = context.strokeStyle = color(layer.color, layer.opacity);
  context.lineWidth = place.pixel;
  paint(context, layer, place);
  context.restore();
  return false;
}

function dot(context, x, y, radius) {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

function line(layer) {
  return { stroke: () => color(layer().color), width: layer().thickness ?? 2, pxAlign: 0 };
}

function dots(context, { x, y, radius }, place) {
  x.forEach((at, i) => {
    if (y[i] !== null) dot(context, place.x(at), place.y(y[i]), radius * place.pixel);
  });
  context.fill();
}

function bars(context, { x, y, width }, place) {
  x.forEach((at, i) => {
    const [left, right] = [at - width / 2, at + width / 2].map((end) => Math.round(place.x(end)));
    const gap = right - left > 4 * place.pixel ? place.pixel : 0;
    context.rect(left, place.y(0), right - left - gap, place.y(y[i]) - place.y(0));
  });
  context.fill();
}

/** With `tallest`, the heights are probabilities on a scale of their own, and are written out. */
function stems(context, { x, y, tallest }, place) {
  context.lineWidth = 2 * place.pixel;
  context.font = `600 ${FONT.replace("12", 12 * place.pixel)}`;
  context.textAlign = "center";
  context.textBaseline = "bottom";
  const most = Math.max(...y, 1 - sum(y)); // the curve's share too, or a speck would stand as tall
  x.forEach((at, i) => {
    const top = place.y(tallest ? (y[i] / most) * tallest : y[i]);
    context.beginPath();
    context.moveTo(place.x(at), place.y(0));
    context.lineTo(place.x(at), top);
    context.stroke();
    context.beginPath();
    dot(context, place.x(at), top, 3 * place.pixel);
    context.fill();
    if (tallest && x.length <= MOST_LABELLED_STEMS) {
      context.fillText(percent(y[i]), place.x(at), top - 6 * place.pixel);
    }
  });
}

/** Between `low` and `y`, broken where they are null. */
function band(context, { x, y, low }, place) {
  const onCanvas = (value) => Math.min(Math.max(place.y(value), place.top), place.bottom);
  for (let i = 1; i < x.length; i++) {
    if ([y[i - 1], y[i], low[i - 1], low[i]].includes(null)) continue;
    context.moveTo(place.x(x[i - 1]), onCanvas(y[i - 1]));
    context.lineTo(place.x(x[i]), onCanvas(y[i]));
    context.lineTo(place.x(x[i]), onCanvas(low[i]));
    context.lineTo(place.x(x[i - 1]), onCanvas(low[i - 1]));
  }
  context.fill();
}

/** A bar from `low` to `y` at each whole x. A null end is open, and runs off the chart. */
function ranges(context, { x, y, low }, place) {
  x.forEach((at, i) => {
    const [left, right] = [at - 0.5, at + 0.5].map(place.x);
    const top = y[i] === null ? place.top : place.y(y[i]);
    const bottom = low[i] === null ? place.bottom : place.y(low[i]);
    context.rect(left, top, right - left, Math.max(bottom - top, 2 * place.pixel));
  });
  context.fill();
}

function rule(context, { x, y }, place) {
  context.setLineDash([4 * place.pixel, 4 * place.pixel]);
  x.forEach((at, i) => context.lineTo(place.x(at), place.y(y[i])));
  context.stroke();
}

/** A mark along the top edge at each x, with a faint line beneath it. */
function flags(context, { x, lineOpacity = 0.2 }, place) {
  const size = 4 * place.pixel;
  for (const at of x.map(place.x)) {
    context.moveTo(at - size, place.top - size);
    context.lineTo(at + size, place.top - size);
    context.lineTo(at, place.top + size);
  }
  context.fill();
  context.globalAlpha = lineOpacity;
  for (const at of x.map(place.x)) {
    context.fillRect(Math.round(at), place.top, place.pixel, place.bottom - place.top);
  }
}

/** The whole height between the ends of each of the `spans`. A brief one stays in sight. */
function spans(context, { spans }, place) {
  for (const [left, right] of spans.map((ends) => ends.map(place.x))) {
    const width = Math.max(right - left, 3 * place.pixel);
    context.rect((left + right - width) / 2, place.top, width, place.bottom - place.top);
  }
  context.fill();
}

/** `shades[i][j]`, from 0 to 1, on an even grid whose corners are `x` and `y`. */
function heat(context, { x, y, shades }, place) {
  const [columns, rows] = [shades.length, shades[0].length];
  const image = new OffscreenCanvas(columns, rows).getContext("2d");
  const pixels = image.createImageData(columns, rows);
  const [faint, dense] = [color("accent"), color("peak")].map((hex) =>
    [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)),
  );
  shades.forEach((column, i) =>
    column.forEach((value, j) => {
      const level = Math.sqrt(value); // so that a lesser mode still shows
      const blend = Math.max(0, 2 * level - 1);
      const rgb = faint.map((channel, k) => channel + blend * (dense[k] - channel));
      pixels.data.set([...rgb, 255 * Math.min(1.6 * level, 1)], 4 * ((rows - 1 - j) * columns + i));
    }),
  );
  image.putImageData(pixels, 0, 0);
  const [left, top] = [place.x(x[0]), place.y(y[1])];
  context.rect(place.left, place.top, place.right - place.left, place.bottom - place.top);
  context.clip();
  context.imageSmoothingQuality = "high";
  context.drawImage(image.canvas, left, top, place.x(x[1]) - left, place.y(y[0]) - top);
}

export const MARKS = {
  line,
  area: (layer) => ({ ...line(layer), fill: () => color(layer().color, 0.13) }),
  dots: painted(dots),
  bars: painted(bars),
  stems: painted(stems),
  band: painted(band),
  ranges: painted(ranges),
  rule: painted(rule),
  flags: painted(flags),
  spans: painted(spans),
  heat: painted(heat),
};
