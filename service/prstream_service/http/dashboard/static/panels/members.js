import { h, Table } from "../dom.js";
import { number, percent } from "../format.js";
import { Panel } from "./panel.js";

export class MembersPanel extends Panel {
  #table = new Table("Member", "Weight", "Log Bayes factor");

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
      number(factor),
    ];
    this.#table.show(Object.entries(members).map(cellsOf));
    this.say(`The leader is ${leader}. A log Bayes factor below −5 is strong evidence against.`);
    return true;
  }
}
