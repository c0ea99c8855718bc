import { h, Table } from "../dom.js";
import { number, percent } from "../format.js";
import { Panel } from "./panel.js";

export class MembersPanel extends Panel {
  #table = new Table("Member", "Weight now", "Over the whole stream");

  constructor(page) {
    super(page, "Members", "Each is weighted by how well it has predicted.");
    this.body.append(this.#table.element);
  }

  async show(snapshot) {
    if (!snapshot.ensemble || !snapshot.ready) return false;
    const { members, leader } = await snapshot.read("members");
    const cellsOf = ([name, { weight, log_bayes_factor: factor }]) => [
      name,
      h("span.share", h("progress", { value: weight, "aria-hidden": true }), percent(weight)),
      factor ? `${number(-factor)} behind` : "best",
    ];
    this.#table.show(Object.entries(members).map(cellsOf));
    this.say(
      `The leader is ${leader}.`,
      "The last column is a log Bayes factor against the best single member: 5 behind is strong evidence against.",
      snapshot.model.spec.switch > 0 &&
        "This ensemble lets members take turns, so its weights follow the latest values, and its leader can be far behind over the whole stream.",
    );
    return true;
  }
}
