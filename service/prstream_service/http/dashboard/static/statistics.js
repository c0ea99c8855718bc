// The little arithmetic that drawing needs.

const MOST_BINS = 60;

export const extent = (values) => [Math.min(...values), Math.max(...values)];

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
export function histogram(values, [low, high], step = roundingStep(values)) {
  const inside = values.filter((value) => low <= value && value <= high);
  if (!inside.length) return { x: [], y: [], width: high - low };
  const wanted = (high - low) / Math.min(Math.max(2 * Math.sqrt(values.length), 10), MOST_BINS);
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
