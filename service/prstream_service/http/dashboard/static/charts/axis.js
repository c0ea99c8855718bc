// One axis. uPlot sees only shares of its range, as it cannot scale very large or small numbers.

import { number } from "../format.js";
import { TIME_TICK_WIDTH, timeTicks } from "./time.js";

const CHARACTER_WIDTH = 7;

export const widthOf = (labels) => CHARACTER_WIDTH * Math.max(0, ...labels.map((s) => s.length));

export class Axis {
  /** `whole` keeps the ticks to whole numbers; `format` writes them, called as `number` is. */
  constructor({ range: [low, high], label, whole, time, hidden, format = number }) {
    Object.assign(this, { low, high, label, whole, time, hidden, format });
  }

  share = (value) => (value === null ? null : (value - this.low) / (this.high - this.low));

  at = (share) => this.low + share * (this.high - this.low);

  #text(value, precision) {
    return this.format(value, precision, Math.max(-this.low, this.high));
  }

  /** The room that a tick needs along a horizontal axis, in pixels. */
  get tickWidth() {
    if (this.time) return TIME_TICK_WIDTH;
    const precision = (this.high - this.low) / 10;
    return 24 + widthOf([this.low, this.high].map((end) => this.#text(end, precision)));
  }

  /** No more than about `most` round values, as {share, text}. */
  ticks(most) {
    if (this.time)
      return timeTicks(this.low, this.high, most).map(({ value, text }) => ({
        share: this.share(value),
        text,
      }));
    const least = Math.max((this.high - this.low) / Math.max(most, 2), this.whole ? 1 : 0);
    const power = 10 ** Math.floor(Math.log10(least));
    const steps = [1, 2, 5, 10].map((digit) => digit * power);
    const wide = steps.find((each) => each >= least);
    // A lone tick gives no scale, so two of a finer step are better. More might collide.
    const hasTwo = (each) => Math.floor(this.high / each) > Math.ceil(this.low / each);
    const step = steps.findLast((each) => each <= wide && hasTwo(each)) ?? wide;
    const first = Math.ceil(this.low / step);
    const ticks = Array.from({ length: Math.floor(this.high / step) - first + 1 }, (_, index) => {
      const value = (first + index) * step;
      return { share: this.share(value), text: this.#text(value, step / 2) };
    });
    return step < wide ? [ticks[0], ticks.at(-1)] : ticks;
  }
}
