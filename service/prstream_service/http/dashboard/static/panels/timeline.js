// A metric's stream in time: its values in the band that was predicted for them, and what is next.

import { numberOption, setOptions } from "../address.js";
import { Chart } from "../charts/chart.js";
import { h } from "../dom.js";
import { duration, listed, moment, secondsOf } from "../format.js";
import { noDataSince } from "../status.js";
import { Panel } from "./panel.js";
import { pictureOf, withGaps } from "./timeline-picture.js";

const [HOUR, DAY, ALL] = [3600, 86400, 1e10];
const RANGES = {
  "1 h": HOUR,
  "6 h": 6 * HOUR,
  "1 d": DAY,
  "7 d": 7 * DAY,
  "30 d": 30 * DAY,
  "90 d": 90 * DAY,
  "1 y": 365 * DAY,
  All: ALL,
};
const MOST_RANGES = 4; // beside All
const LEAST_RANGE_STEPS = 5;
const POINTS = 900;
const USUAL_STEPS = 600;
const FEWEST_STEPS = 10;
const AHEAD = 1 / 6; // of the range
const GAP_SHOWN = 1 / 4; // of the range, at most
const MOST_AHEAD = 288; // steps
const LEVELS = [0.05, 0.5, 0.95];
const FORECAST_REST_MS = 10_000; // a forecast costs the service far more than the rest of the page
const GAP_STEPS = 5;

/** Stops following the latest values. */
export function showStretch(page, from, to) {
  setOptions({ range: null, from: Math.floor(from), to: Math.ceil(to) });
  page.redraw();
}

/** The stretch that the address names, unless the chart follows the latest values. */
function stretchInAddress() {
  const [from, to] = [numberOption("from"), numberOption("to")];
  return from !== null && to > from ? [from, to] : null;
}

/** What is shown of a metric whose values are overdue. A chosen range ends now, if it has any. */
function stretchWithGap(first, since, range) {
  const now = Date.now() / 1000;
  if (range > now - since && range < ALL) return [now - range, now];
  // A gap of months, as after a file of old history, would squash the values out of sight.
  return [first, Math.min(now, since + Math.max(GAP_SHOWN * (since - first), 1))];
}

export class TimelinePanel extends Panel {
  #chart = new Chart(this.page.signal);
  #ranges = Object.entries(RANGES).map(([label, range]) =>
    h("button", { type: "button", onclick: () => this.#follow(range) }, label),
  );
  #shown; // {from, to, last, step, isOverdue}
  #forecast; // {n, horizon, at, reply}

  constructor(page) {
    super(page, "Stream");
    this.element.classList.add("wide", "tall");
    const mover = (text, label, shift, zoom) =>
      h(
        "button",
        {
          type: "button",
          "aria-label": label,
          title: label,
          onclick: () => this.#move(shift, zoom),
        },
        text,
      );
    this.controls.append(
      h("span.buttons", { role: "group", "aria-label": "Range" }, this.#ranges),
      h(
        "span.buttons",
        mover("‹", "Earlier", -0.5, 1),
        mover("+", "Zoom in", 0, 0.5),
        mover("−", "Zoom out", 0, 2),
        mover("›", "Later", 0.5, 1),
      ),
    );
    this.body.append(this.#chart.element);
  }

  #follow(range) {
    setOptions({ range, from: null, to: null });
    this.page.redraw();
  }

  #move(shift, zoom) {
    const { last, step, isOverdue } = this.#shown;
    const [from, to] = stretchInAddress() ?? [this.#shown.from, this.#shown.to];
    const length = Math.max((to - from) * zoom, FEWEST_STEPS * step);
    const end = (from + to + length) / 2 + shift * length;
    const stop = Math.min(end, Date.now() / 1000);
    if (isOverdue) showStretch(this.page, stop - length, stop);
    else if (end >= last || (!shift && to >= last)) this.#follow(Math.ceil(length));
    else showStretch(this.page, end - length, end);
  }

  async show(snapshot) {
    if (!snapshot.timed || !snapshot.model.n) return false;
    const address = location.hash;
    const timing = await snapshot.timing();
    const [{ last_time: last, step }, since] = [timing, noDataSince(timing)];
    const isOverdue = since !== null;
    const stretch = stretchInAddress();
    const range = numberOption("range") > 0 ? numberOption("range") : USUAL_STEPS * (step ?? 1e6);
    const query = stretch
      ? { from: stretch[0], to: stretch[1] }
      : { from: Math.max((since ?? last) - range, 0) };
    const [timeline, { incidents }] = await Promise.all([
      snapshot.read("timeline", { ...query, points: POINTS }),
      snapshot.read("incidents"),
    ]);
    const [first, chosen] = [timeline.time[0] ?? last, stretch ? null : numberOption("range")];
    const [from, to] =
      stretch ?? (isOverdue ? stretchWithGap(first, since, chosen) : [first, last]);
    const looksAhead = !stretch && (!isOverdue || since === last) && step;
    const ahead = looksAhead && (await this.#ahead(snapshot, (AHEAD * (to - from)) / step));
    if (address !== location.hash) return true;

    this.#shown = { from, to, last, step: step ?? 1, isOverdue };
    this.#offerRanges(step ?? 0, chosen);
    const now = Date.now() / 1000;
    const spans = {
      incidents: incidents.map((each) => [
        secondsOf(each.started_at),
        secondsOf(each.ended_at) ?? last,
      ]),
      gaps: isOverdue ? [[since, now]] : [],
      silences: snapshot.settings.silences.map((each) => [
        secondsOf(each.from),
        secondsOf(each.to),
      ]),
    };
    const later = ahead ? ahead.time.findIndex((time) => time > last) : -1;
    const span =
      to > from ? [from, ahead ? Math.max(ahead.time.at(-1), to) : to] : [from - 60, to + 60];
    const longest = Math.max(
      GAP_STEPS * (step ?? Infinity),
      (GAP_STEPS * 3 * (to - from)) / POINTS,
    );
    this.#chart.draw({
      ...pictureOf(withGaps(timeline, longest), later >= 0 && sliced(ahead, later), spans, span, {
        compared: numberOption("at"),
        now: isOverdue && now - to < 1 ? Math.min(now, to) : null,
      }),
      onselect: (low, high) =>
        showStretch(this.page, low, Math.max(high, low + FEWEST_STEPS * this.#shown.step)),
      onpick: (time) => this.page.compareAt(time),
    });
    const seasons = listed(snapshot.model.chosen?.seasons.map(duration) ?? []);
    this.say(
      isOverdue && `No data since ${moment(since)}${ahead ? "; the forecast is from then" : ""}.`,
      !timeline.time.length && "No values are kept from this stretch.",
      `${moment(from)} to ${moment(to)}, on your clock.`,
      step &&
        `One value every ${duration(step)}; ${seasons ? `the model looks for seasons of ${seasons}` : "no season is known"}.`,
      snapshot.spec.counter && "Values are rates a second.",
      ...(ahead?.warnings ?? []),
      snapshot.ready &&
        "Drag to zoom. Click, or press Enter, to compare before and after a moment.",
    );
    return true;
  }

  /** The shortest that hold several values. */
  #offerRanges(step, chosen) {
    const useful = Object.values(RANGES).filter((range) => range >= LEAST_RANGE_STEPS * step);
    const offered = [...useful.slice(0, MOST_RANGES), ALL];
    for (const button of this.#ranges) {
      button.hidden = !offered.includes(RANGES[button.textContent]);
      button.ariaPressed = RANGES[button.textContent] === chosen;
    }
  }

  async #ahead(snapshot, steps) {
    // In a few sizes, so that a range that grows with each value does not ask again each time.
    const horizon = Math.min(3 * 2 ** Math.round(Math.log2(Math.max(steps / 3, 1))), MOST_AHEAD);
    const [known, { n }] = [this.#forecast, snapshot.model];
    const isFresh =
      known?.n === n ||
      (n - known?.n < horizon / 4 && performance.now() < known.at + FORECAST_REST_MS);
    if (known?.horizon !== horizon || !isFresh) {
      const reply = await snapshot.read("forecast", { horizon, q: LEVELS }).catch((error) => {
        if (!(error.status >= 400)) throw error;
        return null; // the values are worth showing even so
      });
      this.#forecast = { n, horizon, at: performance.now(), reply };
    }
    return this.#forecast.reply;
  }
}

function sliced({ time, quantiles }, start) {
  const [low, expected, high] = LEVELS.map((level) => quantiles[level].slice(start));
  return { time: time.slice(start), low, expected, high };
}
