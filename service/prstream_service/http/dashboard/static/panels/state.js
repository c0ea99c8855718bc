import { Table } from "../dom.js";
import { numberWithin } from "../format.js";
import { Panel, whose } from "./panel.js";

export class StatePanel extends Panel {
  #table = new Table("Part", "Estimate", "95% interval");

  constructor(page) {
    super(page, "Hidden state", "What lies behind the noise, after the latest observation.");
    this.body.append(this.#table.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || !snapshot.hasState) return false;
    const reply = await snapshot.read("state", { q: [0.025, 0.975] });
    const cellsOf = ([name, { mean, quantiles }]) => {
      const ends = [quantiles[0.025], quantiles[0.975]];
      const format = numberWithin(...ends);
      return [name, format(mean), ends.map(format).join(" to ")];
    };
    this.#table.show(Object.entries(reply.state).map(cellsOf));
    this.say("intercept" in reply.state && "They are in log odds.", whose(reply));
    return true;
  }
}
