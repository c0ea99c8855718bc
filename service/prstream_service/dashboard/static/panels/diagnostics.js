import { Chart } from "../charts/chart.js";
import { count, number, percent } from "../format.js";
import { Panel } from "./panel.js";

export class CalibrationPanel extends Panel {
  #chart = new Chart(this.page.signal);

  constructor(page) {
    super(page, "Calibration", "Where values fell within their predictions. Level bars are right.");
    this.body.append(this.#chart.element);
  }

  async show({ model: { diagnostics } }) {
    if (!diagnostics?.calibration) return false;
    const { histogram: y, coverage } = diagnostics.calibration;
    const width = 1 / y.length;
    const x = y.map((_, bin) => (bin + 0.5) * width);
    const held = Object.entries(coverage).map(
      ([level, share]) => `the ${percent(level)} band held ${percent(share)}`,
    );
    const summary = `Of the latest ${count(diagnostics.count)} values, ${held.join(", ")}.`;
    const span = (bin) => `${percent(bin * width)} to ${percent((bin + 1) * width)}`;
    this.#chart.draw({
      x: { range: [0, 1], format: percent },
      y: { range: [0, Math.max(2 * width, 1.1 * Math.max(...y))], format: percent },
      layers: [
        { mark: "bars", color: "accent", opacity: 0.6, label: "Share of values", x, y, width },
        { mark: "rule", color: "muted", label: "Ideal", x: [0, 1], y: [width, width] },
      ],
      summary,
      readout: { x, text: (bin) => `${span(bin)} of the prediction: ${percent(y[bin])} of values` },
    });
    this.say(summary);
    return true;
  }
}

export class AutocorrelationPanel extends Panel {
  #chart = new Chart(this.page.signal);

  constructor(page) {
    super(page, "Missed patterns", "How much each prediction error resembles an earlier one.");
    this.body.append(this.#chart.element);
  }

  async show({ model: { diagnostics } }) {
    if (!diagnostics?.autocorrelation?.length) return false;
    const { autocorrelation: y, suggested_lags: lags } = diagnostics;
    const x = y.map((_, index) => index + 1);
    const range = [0.5, y.length + 0.5];
    const chance = 1.96 / Math.sqrt(diagnostics.count);
    const reach = 1.1 * Math.max(2 * chance, ...y.map(Math.abs));
    const noise = { x: range, low: [-chance, -chance], y: [chance, chance] };
    const summary = lags.length
      ? `A regression model with lags [${lags.join(", ")}] may predict better.`
      : "No lag stands out.";
    this.#chart.draw({
      x: { range, whole: true, label: "lag" },
      y: { range: [-reach, reach] },
      layers: [
        { mark: "band", color: "muted", opacity: 0.15, label: "95% by chance", ...noise },
        { mark: "bars", color: "accent", label: "Autocorrelation", x, y, width: 0.7 },
      ],
      summary,
      readout: { x, text: (index) => `Lag ${x[index]}: ${number(y[index])}` },
    });
    this.say(summary);
    return true;
  }
}
