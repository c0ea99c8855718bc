import { Chart } from "../charts/chart.js";
import { count, number, percent } from "../format.js";
import { Panel } from "./panel.js";

const OF_A_METRIC =
  "This scores predictions one step ahead, which follow the values even in an incident. The Stream chart's band keeps to the normal course then, so more values can lie outside it.";

export class CalibrationPanel extends Panel {
  #chart = new Chart(this.page.signal);

  constructor(page) {
    super(page, "Calibration", "Where values fell within their predictions. Ideally, level bars.");
    this.body.append(this.#chart.element);
  }

  async show({ model: { diagnostics }, ensemble, settings, timed }) {
    if (!diagnostics) return false;
    const { histogram: y, coverage } = diagnostics.calibration;
    const width = 1 / y.length;
    const x = y.map((_, bin) => (bin + 0.5) * width);
    const held = Object.entries(coverage).map(
      ([level, share]) =>
        `the ${percent(level)} ${timed ? "prediction" : "band"} held ${percent(share)}`,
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
    // Only with an alarm does an ensemble keep its own scores.
    this.say(
      summary,
      timed && OF_A_METRIC,
      ensemble && !settings.alarm && "This is the leading member alone.",
    );
    return true;
  }
}

export class AutocorrelationPanel extends Panel {
  #chart = new Chart(this.page.signal);

  constructor(page) {
    super(page, "Missed patterns", "How much each prediction error resembles an earlier one.");
    this.body.append(this.#chart.element);
  }

  async show({ model: { diagnostics }, spec: { lags = [] }, timed }) {
    if (!diagnostics || timed) return false; // a metric chooses its own lags
    const { autocorrelation: y, suggested_lags: suggested } = diagnostics;
    const better = [...new Set([...lags, ...suggested])].sort((a, b) => a - b);
    const x = y.map((_, index) => index + 1);
    const [range, width] = [[0.5, y.length + 0.5], 0.5];
    const chance = 1.96 / Math.sqrt(diagnostics.count);
    const reach = 1.1 * Math.max(0.25, chance, ...y.map(Math.abs));
    const noise = { x: range, low: [-chance, -chance], y: [chance, chance] };
    const summary =
      better.length > lags.length
        ? `A monitor model with lags [${better.join(", ")}] may predict better.`
        : "No pattern calls for another lag.";
    this.#chart.draw({
      x: { range, whole: true, label: "lag" },
      y: { range: [-reach, reach] },
      layers: [
        { mark: "band", color: "muted", opacity: 0.15, label: "95% by chance", ...noise },
        { mark: "bars", color: "accent", opacity: 0.6, label: "Autocorrelation", x, y, width },
      ],
      summary,
      readout: { x, text: (index) => `Lag ${x[index]}: ${number(y[index])}` },
    });
    this.say(summary);
    return true;
  }
}
