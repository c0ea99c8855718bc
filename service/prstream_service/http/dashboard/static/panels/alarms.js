import { Table } from "../dom.js";
import { count, NONE, number, plural } from "../format.js";
import { Panel } from "./panel.js";

const MOST_LISTED = 7;

export class AlarmsPanel extends Panel {
  #table = new Table("Observation", "Label", "Value", "Tail probability");

  constructor(page) {
    super(page, "Alarms", "Values that the model thought very unlikely, newest first.");
    this.#table.element.classList.add("alarms");
    this.body.append(this.#table.element);
  }

  async show(snapshot) {
    const { alarm } = snapshot.model.spec;
    if (!alarm || !snapshot.ready) return false;
    const items = await snapshot.kept();
    const alarms = items.filter((item) => item.alarm).reverse();
    const cellsOf = ({ n, label, x, tail_probability: tail }) => [
      `#${count(n)}`,
      label ?? NONE,
      number(x, Math.abs(x) / 1e5),
      number(tail),
    ];
    this.#table.show(alarms.slice(0, MOST_LISTED).map(cellsOf));
    this.#table.element.hidden = !alarms.length;
    this.say(
      `${plural(alarms.length, "alarm")} in the latest ${plural(items.length, "observation")}.`,
      `An alarm is a tail probability below ${number(alarm.tail_below)}.`,
    );
    return true;
  }
}
