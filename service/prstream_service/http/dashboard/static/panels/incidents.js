import { setOptions } from "../address.js";
import { h, Table } from "../dom.js";
import { age, moment, secondsOf, whatHappened } from "../format.js";
import { Panel } from "./panel.js";
import { showStretch } from "./timeline.js";

const ENDINGS = { recovered: "Recovered", accepted: "Taken as normal" };
const LEAST_ROOM = 30; // steps on each side
const FEWEST_COMPARED = 12; // steps; with fewer, even a vast change may not count as one

export class IncidentsPanel extends Panel {
  #table = new Table("Started", "What happened", "Status", "");
  #last;
  #step;

  constructor(page) {
    super(page, "Incidents", "Stretches in which the metric left its course, newest first.");
    this.element.classList.add("wide", "incidents");
    this.body.append(this.#table.scrolling("Incidents"));
  }

  async show(snapshot) {
    if (!snapshot.timed || !snapshot.ready) return false;
    const [{ incidents }, { last_time: last }] = await Promise.all([
      snapshot.read("incidents"),
      snapshot.timing(),
    ]);
    this.#last = last;
    this.#step = snapshot.model.chosen.step;
    this.#table.show(
      incidents.map((incident) => this.#cellsOf(incident)),
      incidents.map((incident) => incident.id),
    );
    this.body.hidden = !incidents.length;
    const isOff = !snapshot.settings.incidents;
    this.say(isOff ? "Incidents are turned off." : !incidents.length && "There have been none.");
    return true;
  }

  #cellsOf(incident) {
    const { status, started_at: started, opened_at: opened, ended_at: ended } = incident;
    const [start, end] = [secondsOf(started), secondsOf(ended)];
    const show = () => {
      const length = (end ?? this.#last + this.#step) - start;
      const room = Math.max(length, LEAST_ROOM * this.#step);
      // A longer window would mix in the values after it ended, and hide it.
      const compared = { at: start - this.#step / 2, window: length };
      setOptions(length >= FEWEST_COMPARED * this.#step ? compared : { at: null, window: null });
      showStretch(this.page, start - room, start + length + room);
      scrollTo({ top: 0 });
    };
    return [
      moment(start),
      whatHappened(incident),
      status === "open"
        ? h("span.pill.alarm", `Open for ${age(secondsOf(opened))}`)
        : ENDINGS[status],
      // Its end is an attribute so that the button is made again when that changes.
      h("button", { type: "button", "data-end": end, onclick: show }, "Show"),
    ];
  }
}
