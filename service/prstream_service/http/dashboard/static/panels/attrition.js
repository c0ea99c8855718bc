import { Chart } from "../charts/chart.js";
import { actionButton, h, setText } from "../dom.js";
import { count, plural } from "../format.js";
import { Panel, whose } from "./panel.js";

const TONES = { healthy: "ready", "too few particles": "alarm" };

const change = ({ method, ess_before: before, ess_after: after }) =>
  method === "renewal"
    ? `a renewal, which moves only particles with next to no weight, so the ESS stays ${count(after)}`
    : `ESS ${count(before)} → ${count(after)}`;

export class AttritionPanel extends Panel {
  #chart = new Chart(this.page.signal);
  #verdict = h("span.pill");
  #outcome = h("p.note", { role: "status" });
  #button = actionButton("Rebalance", this.#outcome, async () => {
    const event = await this.page.post("rebalance");
    if (event.method === "none") return "There is nothing to move.";
    const why = " The others hold what was learned before a refit, or from values no longer kept.";
    return `Rebalanced: ${change(event)}.${event.method === "renewal" ? why : ""}`;
  });

  constructor(page) {
    super(
      page,
      "Effective sample size",
      "ESS is how many of the particles (candidate settings) still carry weight.",
    );
    this.#button.title = "Move the particles to where the weight is";
    this.controls.append(this.#verdict, this.#button);
    this.body.append(this.#chart.element);
    this.element.append(this.#outcome);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.timed) return false;
    const attrition = await snapshot.read("attrition");
    const { n, ess, particles, trace, events, rebalances, verdict, advice } = attrition;
    const [x, y] = [trace.map((point) => point.n), trace.map((point) => point.ess)];
    const { rebalance } = snapshot.spec;
    const threshold = rebalance && rebalance.method !== "none" && rebalance.ess_below * particles;
    const range = [0, Math.max(n, 1)];
    const moments = [
      ...trace.map((point) => ({ n: point.n, text: `ESS ${count(point.ess)}` })),
      ...events.map((event) => ({ n: event.n, text: `rebalance, ${change(event)}` })),
    ];
    // At one n, a rebalance says more than the trace does.
    const texts = new Map(moments.sort((a, b) => a.n - b.n).map((each) => [each.n, each.text]));
    const places = [...texts.keys()];
    const flagged = [...new Set(events.map((event) => event.n))];

    const state = `${count(ess)} of ${plural(particles, "particle")}`;
    const summary = rebalance ? `${state}, after ${plural(rebalances, "rebalance")}.` : `${state}.`;
    this.#chart.draw({
      x: { range, whole: true, format: count },
      y: { range: [0, 1.05 * particles], whole: true, format: count },
      layers: [
        { mark: "area", color: "accent", label: "ESS", x, y },
        { mark: "dots", color: "accent", radius: 3, x: [n], y: [ess] },
        { mark: "flags", color: "atom", label: "Rebalances", x: flagged, y: flagged.map(() => 0) },
        threshold && {
          mark: "rule",
          color: "muted",
          label: "Threshold",
          x: range,
          y: [threshold, threshold],
        },
      ],
      summary,
      readout: { x: places, text: (i) => `#${count(places[i])}: ${texts.get(places[i])}` },
    });
    this.#button.hidden = !(rebalance && snapshot.mayWrite);
    this.#verdict.className = `pill ${TONES[verdict] ?? "wary"}`;
    setText(this.#verdict, verdict);
    this.say(summary, advice, whose(attrition));
    return true;
  }
}
