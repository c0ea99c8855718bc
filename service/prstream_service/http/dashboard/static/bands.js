// The stream's band. For a model with no clock, the page works out a 95% band:
// each item's from the last estimate read before it came, or failing that, from the present one.

import { traitsOf } from "./kernels.js";
import { fieldsVary } from "./snapshot.js";

const DRAWS = 1000;
const TAIL = 0.025;
const GOLDEN = (Math.sqrt(5) - 1) / 2;

export class Bands {
  #known = new Map(); // by the item's n
  #earlier; // {n, predict}, from the last refresh

  /** For each item, {low, high, hindsight} or null. */
  async of(snapshot, items, coordinate) {
    const predict = snapshot.ready && (await predictor(snapshot, items, coordinate));
    if (!predict) return items.map(() => null);
    const earlier = this.#earlier?.n >= items[0].n - 1 ? this.#earlier : null;
    const bandOf = (item, index) => {
      const hindsight = !(earlier && earlier.n < item.n);
      const band = (hindsight ? predict : earlier.predict)(items, index);
      return band && { ...band, hindsight };
    };
    const bands = items.map((item, index) => this.#known.get(item.n) ?? bandOf(item, index));
    this.#known = new Map(items.map((item, index) => [item.n, bands[index]]));
    this.#earlier = { n: items.at(-1).n, predict };
    return bands;
  }
}

async function predictor(snapshot, items, coordinate) {
  const { spec } = snapshot;
  if (traitsOf(spec).linear) {
    const { samples } = await snapshot.read("samples", { of: "mixing", count: DRAWS, seed: 0 });
    const atoms = spec.point_masses ? (await snapshot.predictive(coordinate)).point_masses : [];
    return regressionPredictor(spec, samples, atoms);
  }
  // An angle has no low and high, and one item's prediction does not hold for other fields.
  // Nor does it for other moments, where a hidden state moves.
  if (snapshot.circular || fieldsVary(items) || snapshot.hasState) return null;
  const { quantiles } = await snapshot.predictive(coordinate);
  return () => ({ low: quantiles[TAIL], high: quantiles[1 - TAIL] });
}

/** Simulates x = intercept + Σ ar · lagged x + Σ slopes · covariates + sd · error. */
function regressionPredictor({ parameters, lags, covariates, transform, support }, samples, atoms) {
  const draws = (name, index = 0) => {
    const fixed = Array.isArray(parameters[name]) ? parameters[name][index] : parameters[name];
    return samples[`${name}[${index}]`] ?? samples[name] ?? new Array(DRAWS).fill(fixed);
  };
  const [sd, df] = [draws("sd"), draws("df")];
  const base = Float64Array.from(draws("intercept"), (at, i) => at + sd[i] * error(i, df[i]));
  const coefficients = [
    ...lags.map((_, index) => draws("ar", index)),
    ...Array.from({ length: covariates }, (_, index) => draws("slopes", index)),
  ];
  const [forward, back] = scaleOf([transform].flat()[0]);
  const [bottom, top] = (support ?? [null, null]).map((end) => (end === null ? NaN : forward(end)));
  const exact = atoms.flatMap(({ at, mass }) => new Array(Math.floor(mass * DRAWS)).fill(at));

  return (items, index) => {
    const lagged = lags.map((lag) => items[index - lag]?.x ?? null);
    if ([items[index].x, ...lagged].includes(null)) return null;
    const values = base.slice();
    [...lagged.map(forward), ...(items[index].fields.covariates ?? [])].forEach((regressor, k) => {
      for (let i = 0; i < DRAWS; i++) values[i] += coefficients[k][i] * regressor;
    });
    const drawn = values.map((y) => back(folded(y, bottom, top)));
    // Spread through the draws, whose errors are in order of size.
    exact.forEach((at, i) => (drawn[Math.floor((i * DRAWS) / exact.length)] = at));
    drawn.sort();
    return { low: drawn[TAIL * DRAWS], high: drawn.at(-1 - TAIL * DRAWS) };
  };
}

/** Mirrored into a support, whose ends are NaN where it has none. */
function folded(y, bottom, top) {
  const mirrored = y < bottom ? 2 * bottom - y : y > top ? 2 * top - y : y;
  return mirrored < bottom || mirrored > top ? (bottom + top) / 2 : mirrored;
}

/** The i-th of evenly spread normal or Student t errors, by the polar method on a lattice. */
function error(i, df) {
  const u = (i + 0.5) / DRAWS;
  const squared = df ? df * (u ** (-2 / df) - 1) : -2 * Math.log(u);
  return Math.sqrt(squared) * Math.cos(2 * Math.PI * GOLDEN * i);
}

/** A spec's transform, and its inverse. */
function scaleOf(transform) {
  const { type, shift, low, high } = transform ?? {};
  if (type === "log") return [(x) => Math.log(x - shift), (y) => shift + Math.exp(y)];
  if (type !== "logit") return [(x) => x, (y) => y];
  return [(x) => Math.log((x - low) / (high - x)), (y) => low + (high - low) / (1 + Math.exp(-y))];
}
