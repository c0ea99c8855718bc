import { Charts } from "../charts/several.js";
import { count, number, percent, plural } from "../format.js";
import { extent, padded } from "../statistics.js";
import { Panel, whose } from "./panel.js";

export class FeaturesPanel extends Panel {
  #charts = new Charts(this.page.signal);

  constructor(page) {
    super(
      page,
      "Features",
      "The parts that observations are sums of: what each adds to each coordinate.",
    );
    this.element.classList.add("wide");
    this.body.classList.add("short");
    this.body.append(this.#charts.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.spec.method !== "buffet") return false;
    const reply = await snapshot.read("features");
    const range = padded(extent([0, ...reply.features.flatMap(({ mean }) => mean)]), 0.05);
    const nameOf = (index) => snapshot.spec.columns?.[index] ?? `x[${index}]`;
    this.#charts.draw(
      reply.features.map(({ mean, size, weight }, index) => {
        const x = mean.map((_, at) => at);
        const title = `Feature ${index}, in ${percent(weight)}`;
        return {
          title,
          x: { range: [-0.5, mean.length - 0.5], whole: true },
          y: { range },
          layers: [{ mark: "bars", color: "accent", opacity: 0.6, x, y: mean, width: 0.9 }],
          summary: `${title}, or ${plural(size, "observation")}`,
          readout: { x, text: (at) => `${nameOf(at)}: ${number(mean[at])}` },
        };
      }),
    );
    const chances = Object.entries(reply.count)
      .sort((a, b) => b[1] - a[1])
      .slice(0, 3);
    const listed = chances.map(([each, chance]) => `${count(each)} (${percent(chance)})`);
    this.say(
      `The number of features, with its probability: ${listed.join(", ")}. One that few observations have is often noise.`,
      whose(reply),
    );
    return true;
  }
}
