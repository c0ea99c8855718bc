// A small chart for each row of the list. Each loads its model, so only rows in view are read,
// one at a time and not often.

import { isRoutine, modelPath, request } from "./api.js";
import { extent, padded } from "./statistics.js";

const [WIDTH, HEIGHT] = [120, 28];
const VALUES = 120;
const FRESH_MS = 20_000;

function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

export class Sparklines {
  #rows = new Map(); // by name: {element, n, drawnN, drawnAt, inView}
  #isReading = false;
  #signal;
  #watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      const row = this.#rows.get(target.dataset.name);
      if (row) row.inView = isIntersecting;
    }
    this.#read();
  });

  constructor(signal) {
    this.#signal = signal;
    signal.addEventListener("abort", () => this.#watcher.disconnect());
  }

  of({ name, n }) {
    if (!this.#rows.has(name)) {
      const element = svg("svg", {
        class: "spark",
        viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
        "aria-hidden": true,
        "data-name": name,
      });
      element.append(svg("path", {}));
      this.#rows.set(name, { element, drawnAt: -Infinity });
      this.#watcher.observe(element);
    }
    return Object.assign(this.#rows.get(name), { n }).element;
  }

  keepOnly(models) {
    const names = new Set(models.map((model) => model.name));
    for (const [name, { element }] of this.#rows) {
      if (names.has(name)) continue;
      this.#watcher.unobserve(element);
      this.#rows.delete(name);
    }
    this.#read();
  }

  async #read() {
    if (this.#isReading) return;
    this.#isReading = true;
    const isDue = ([, row]) =>
      row.inView && row.n && row.n !== row.drawnN && performance.now() > row.drawnAt + FRESH_MS;
    for (let due; !this.#signal.aborted && (due = [...this.#rows].find(isDue));) {
      const [name, row] = due;
      row.drawnAt = performance.now();
      try {
        const options = { query: { limit: VALUES }, signal: this.#signal };
        const { n, observations } = await request(modelPath(name, "recent"), options);
        row.element.firstChild.setAttribute("d", pathOf(observations));
        row.drawnN = n;
      } catch (error) {
        // The list itself says when the service is away.
        if (!isRoutine(error)) reportError(error);
      }
    }
    this.#isReading = false;
  }
}

function pathOf(items) {
  const values = items.map(({ x, fields }) => [x].flat()[0] ?? fields.count ?? null);
  const [low, high] = padded(extent(values.filter((value) => value !== null)), 0.08);
  return values
    .map((value, index) => {
      if (value === null) return "";
      const x = 1 + ((WIDTH - 2) * index) / Math.max(values.length - 1, 1);
      const place = `${x.toFixed(1)},${((HEIGHT * (high - value)) / (high - low)).toFixed(1)}`;
      return values[index - 1] == null ? `M${place}h0` : `L${place}`;
    })
    .join("");
}
