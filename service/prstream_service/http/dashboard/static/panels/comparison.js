import { numberOption, options, setOptions } from "../address.js";
import { h, setChildren, setText, Table } from "../dom.js";
import {
  count,
  duration,
  moment,
  NONE,
  numberWithin,
  percent,
  plural,
  sentence,
} from "../format.js";
import { Panel } from "./panel.js";

const WINDOWS = [600, 3600, 21600, 86400, 604800];
const ALL = "all";
const ENOUGH_STEPS = 60;
const SEASON_APART = /the same times (.+?) earlier/; // in the warning that says so

/** Seconds, or ALL. By default it is short, since a change at a moment is plainest close to it. */
function windowInAddress(step) {
  if (options().get("window") === ALL) return ALL;
  if (numberOption("window") > 0) return numberOption("window");
  return WINDOWS.find((seconds) => seconds >= ENOUGH_STEPS * step) ?? ALL;
}

/** As an input of the type datetime-local holds it. */
function localText(seconds) {
  const offset = 60 * new Date(1000 * seconds).getTimezoneOffset();
  return new Date(1000 * (seconds - offset)).toJSON()?.slice(0, 19) ?? "";
}

export class ComparisonPanel extends Panel {
  #moment = h("input", { type: "datetime-local", step: 1, onchange: () => this.#ask() });
  #window = h("select", { onchange: () => this.#ask() });
  #finding = h("p.finding");
  #basis = h("p.note");
  #caveats = h("ul.hint");
  #table = new Table("Quantile", "Before", "After", "Change", "95% interval");
  #result;

  constructor(page) {
    super(page, "Before and after", "Whether the values changed at a moment, such as a deploy.");
    this.element.classList.add("comparison");
    const form = h(
      "div.form",
      h("label", "Moment", this.#moment),
      h("label", "On each side", this.#window),
    );
    this.#result = h("div", this.#finding, this.#basis, this.#table.element, this.#caveats);
    this.body.append(form, this.#result);
  }

  #ask() {
    const at = Date.parse(this.#moment.value) / 1000;
    setOptions({ at: Number.isFinite(at) ? at : null, window: this.#window.value });
    this.page.redraw();
  }

  async show(snapshot) {
    if (!snapshot.timed || !snapshot.ready) return false;
    const { step } = snapshot.model.chosen;
    const [at, window] = [numberOption("at"), windowInAddress(step)];
    if (document.activeElement !== this.#moment)
      this.#moment.value = at === null ? "" : localText(at);
    this.#offerWindows(window);
    const query = { at, window: window === ALL ? null : window };
    const { last_time: last } = await snapshot.timing();
    const reply =
      at !== null &&
      (await snapshot.read("compare", query).catch((error) => asRemark(error, at, last)));
    if (at !== numberOption("at") || window !== windowInAddress(step)) return true;
    this.#result.hidden = !reply.quantiles;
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
    setText(this.#finding, reply.summary);
    const seasonal = reply.warnings.find((text) => SEASON_APART.test(text));
    setText(this.#basis, seasonal ?? "");
    this.#table.setHeading(1, seasonal ? `${seasonal.match(SEASON_APART)[1]} earlier` : "Before");
    const sizes = `From ${plural(reply.n_a, "value")} before, and ${count(reply.n_b)} after.`;
    setChildren(
      this.#caveats,
      [sizes, ...reply.warnings.filter((text) => text !== seasonal)].map((text) =>
        h("li", sentence(text)),
      ),
    );
    this.say();
    return true;
  }

  /** With the chosen one among them, which may be an incident's length. */
  #offerWindows(chosen) {
    const lengths = [...new Set([...WINDOWS, chosen])]
      .filter(Number.isFinite)
      .sort((a, b) => a - b);
    setChildren(this.#window, [
      ...lengths.map((seconds) => new Option(duration(seconds), seconds)),
      new Option("all that is kept", ALL),
    ]);
    if (this.#window.value !== String(chosen)) this.#window.value = chosen;
  }
}

/** A moment with no values on one side is refused, which is no reason to take the form away. */
function asRemark(error, at, last) {
  if (![409, 422].includes(error.status)) throw error;
  if (error.field !== "at") return { remark: sentence(error.message) };
  // The service names its parameter, and gives times in UTC.
  return {
    remark:
      at > last
        ? `Nothing has come since that moment. Choose one before ${moment(last)}.`
        : "No values are kept on one side of that moment. Choose another, or a longer window.",
  };
}
