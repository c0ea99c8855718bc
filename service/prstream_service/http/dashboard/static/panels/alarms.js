import { h, Table } from "../dom.js";
import { count, moment, number, plural } from "../format.js";
import { Panel } from "./panel.js";

const FRESH = 20; // values, after which an alarm is drawn faintly

export class AlarmsPanel extends Panel {
  #table = new Table("When", "Label", "Value", "Tail probability");

  constructor(page) {
    super(page, "Alarms", "Values that the model thought very unlikely, newest first.");
    this.element.classList.add("wide", "alarms");
    this.body.append(this.#table.scrolling("All alarms"));
  }

  async show(snapshot) {
    const { alarm } = snapshot.settings;
    if (!alarm || !snapshot.ready) return false;
    const items = await snapshot.kept();
    const alarms = items.filter((item) => item.alarm).reverse();
    const since = ({ n }) =>
      n === items.at(-1).n ? "the latest value" : `${plural(items.at(-1).n - n, "value")} ago`;
    const cellsOf = (item) => [
      h(
        items.at(-1).n - item.n < FRESH ? "div.fresh" : "div.faded",
        item.time == null ? `#${count(item.n)}` : moment(item.time),
        h("small", since(item)),
      ),
      item.label ?? "",
      number(item.x, Math.abs(item.x) / 1e5),
      number(item.tail_probability),
    ];
    this.#table.show(
      alarms.map(cellsOf),
      alarms.map((item) => item.n),
    );
    this.body.hidden = !alarms.length;
    this.say(
      `${plural(alarms.length, "alarm")} in the latest ${plural(items.length, "observation")}.`,
      `An alarm is a tail probability below ${number(alarm.tail_below)}.`,
    );
    return true;
  }
}
