import { numberOption, setOptions } from "../address.js";
import { h, Table } from "../dom.js";
import { count, NONE, numberWithin, percent, sentence } from "../format.js";
import { Panel } from "./panel.js";

const WINDOWS = {
  "all that is kept": "",
  "10 minutes": 600,
  "1 hour": 3600,
  "6 hours": 21600,
  "1 day": 86400,
};

/** As an input of the type datetime-local holds it. */
function localText(seconds) {
  const offset = 60 * new Date(1000 * seconds).getTimezoneOffset();
  return new Date(1000 * (seconds - offset)).toJSON()?.slice(0, 19) ?? "";
}

export class ComparisonPanel extends Panel {
  #moment = h("input", { type: "datetime-local", step: 1, onchange: () => this.#ask() });
  #window = h(
    "select",
    { onchange: () => this.#ask() },
    Object.entries(WINDOWS).map(([text, value]) => new Option(text, value)),
  );
  #table = new Table("Quantile", "Before", "After", "Change", "95% interval");

  constructor(page) {
    super(page, "Before and after", "Whether the values changed at a moment, such as a deploy.");
    const form = h(
      "div.form",
      h("label", "Moment", this.#moment),
      h("label", "On each side", this.#window),
    );
    this.body.append(form, this.#table.element);
  }

  #ask() {
    const at = Date.parse(this.#moment.value) / 1000;
    setOptions({ at: Number.isFinite(at) ? at : null, window: this.#window.value });
    this.page.redraw();
  }

  async show(snapshot) {
    if (!snapshot.timed || !snapshot.ready) return false;
    const [at, window] = [numberOption("at"), numberOption("window")];
    if (document.activeElement !== this.#moment)
      this.#moment.value = at === null ? "" : localText(at);
    this.#window.value = window ?? "";
    const reply = at !== null && (await snapshot.read("compare", { at, window }).catch(asRemark));
    if (at !== numberOption("at") || window !== numberOption("window")) return true;
    this.#table.element.hidden = !reply.quantiles;
    if (!reply.quantiles) {
      this.say(reply.remark ?? "Choose a moment, here or on the chart.");
      return true;
    }
    const all = Object.values(reply.quantiles).flatMap(({ a, b }) => [a, b]);
    const format = numberWithin(Math.min(...all), Math.max(...all));
    this.#table.show(
      Object.entries(reply.quantiles).map(([level, { a, b, difference, interval }]) => [
        percent(level),
        ...[a, b, difference].map(format),
        interval ? interval.map(format).join(" to ") : NONE,
      ]),
    );
    this.say(
      reply.summary,
      `From ${count(reply.n_a)} values before, and ${count(reply.n_b)} after.`,
      ...reply.warnings.map(sentence),
    );
    return true;
  }
}

/** A moment with no values on one side is refused, which is no reason to take the form away. */
function asRemark(error) {
  if (![409, 422].includes(error.status)) throw error;
  return { remark: sentence(error.message) };
}
