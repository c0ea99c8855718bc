import { actionButton, h } from "../dom.js";
import { count, plural } from "../format.js";
import { isGap } from "../snapshot.js";
import { Panel } from "./panel.js";

const longestLag = ({ lags = [], members = {} }) =>
  Math.max(0, ...lags, ...Object.values(members).map(longestLag));

/** How many observations a model holds when its warm-up ends, if none is a gap. */
function lengthOf(spec) {
  if (spec.members) return Math.max(...Object.values(spec.members).map(lengthOf));
  return (spec.warmup ?? 0) + longestLag(spec);
}

export class WarmUpPanel extends Panel {
  #progress = h("progress", { "aria-label": "Warm-up" });
  #outcome = h("p.note", { role: "status" });
  #button = actionButton("End the warm-up now", this.#outcome, async () => {
    await this.page.post("refit");
    return "";
  });

  constructor(page) {
    super(page, "Warming up", "The model looks at its first observations to choose its scale.");
    this.element.classList.add("wide");
    this.controls.append(this.#button);
    this.body.append(this.#progress);
    this.element.append(this.#outcome);
  }

  async show(snapshot) {
    const { ready, model, timed, mayWrite } = snapshot;
    if (ready) return false;
    const items = await snapshot.recent();
    const gaps = items.filter(isGap).length;
    // A metric may have sent more nulls than are kept.
    const held = (timed && gaps ? items.length : model.n) - gaps;
    const length = Math.max(lengthOf(model.spec), held + 1);
    Object.assign(this.#progress, { max: length, value: held });
    // A metric must see its step, and a value is no use until its lags are known.
    const canEnd = !timed && held > longestLag(model.spec);
    this.#button.hidden = !(canEnd && mayWrite);
    this.say(
      `${count(held)} of ${plural(length, "observation")} so far.`,
      gaps && `That leaves out ${plural(gaps, "item")} with no value.`,
      canEnd && mayWrite && "If these are all that you have, end the warm-up to see the estimate.",
    );
    return true;
  }
}
