// The little arithmetic that drawing needs.

const FEWEST_BINS = 8;

export const extent = (values) => [Math.min(...values), Math.max(...values)];

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The range that leaves out a share `tail` of the values at each end. */
export function central(values, tail) {
  const sorted = values.toSorted((a, b) => a - b);
  const left = Math.floor(tail * sorted.length);
  return [sorted[left], sorted.at(-1 - left)];
}

/** A range widened by a share of its length at each end. It is never empty. */
export function padded([low, high], share) {
  const margin = share * (high - low) || 0.01 * Math.abs(low) || 1;
  return [low - margin, high + margin];
}

/** The step that values are rounded to, if their ties show one; otherwise 0. */
function roundingStep(values) {
  const distinct = [...new Set(values)].sort((a, b) => a - b);
  if (distinct.length < 2 || distinct.length > 0.8 * values.length) return 0;
  return Math.min(...distinct.slice(1).map((value, index) => value - distinct[index]));
}

/**
 * Bin centres `x` and densities `y` over a range. Values outside it still count in the total.
 * A bin holds a whole number of rounding steps, or else rounded data would look like a comb.
 */
export function histogram(values, [low, high], mostBins, step = roundingStep(values)) {
  const inside = values.filter((value) => low <= value && value <= high);
  if (!inside.length) return { x: [], y: [], width: high - low };
  const wanted =
    (high - low) / Math.min(Math.max(2 * Math.sqrt(inside.length), FEWEST_BINS), mostBins);
  const width = step ? step * Math.max(1, Math.round(wanted / step)) : wanted;
  const [least, most] = extent(inside);
  const start = least - (step || width) / 2;
  const binOf = (value) => Math.floor((value - start) / width);
  const y = new Array(binOf(most) + 1).fill(0);
  for (const value of inside) y[binOf(value)] += 1 / (values.length * width);
  return { x: y.map((_, bin) => start + (bin + 0.5) * width), y, width };
}

/** From 0 to a little above the highest point that the layers have in a range of x. */
export function heightOf(layers, [low, high]) {
  const shown = layers.flatMap(({ x, y }) => y.filter((_, i) => low <= x[i] && x[i] <= high));
  return [0, 1.1 * Math.max(0, ...shown) || 1];
}

/** On the line through points whose x never falls; level beyond its ends. */
export function interpolated(at, x, y) {
  const after = x.findIndex((value) => value >= at);
  if (after <= 0) return after ? y.at(-1) : y[0];
  return (
    y[after - 1] + ((y[after] - y[after - 1]) * (at - x[after - 1])) / (x[after] - x[after - 1])
  );
}

/** A Gaussian kernel estimate of the density of these values, on a grid over a range. */
export function smoothed(values, [low, high], points = 120) {
  const [first, last] = central(values, 0.16);
  const width = Math.max(0.55 * (last - first) * values.length ** -0.2, (high - low) / points);
  const x = Array.from(
    { length: points },
    (_, index) => low + ((high - low) * index) / (points - 1),
  );
  const scale = values.length * width * Math.sqrt(2 * Math.PI);
  return {
    x,
    y: x.map(
      (at) => sum(values.map((value) => Math.exp(-0.5 * ((at - value) / width) ** 2))) / scale,
    ),
  };
}
