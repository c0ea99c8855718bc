import { Charts } from "../charts/several.js";
import { Picker } from "../dom.js";
import { number, numberWithin, percent, sentence } from "../format.js";
import { groupsIn, nameOf, peaksIn, sentenceFor } from "../groups.js";
import { bulkOf, groupsOf } from "../parameters.js";
import { inOwnUnits, parameterName } from "../scales.js";
import { extent, heightOf, padded, smoothed, sum } from "../statistics.js";
import { Panel, whose, withAtoms } from "./panel.js";

const DRAWS = 3000;
const NO_CURVE = { x: [], y: [] };

/** The distribution of one parameter at a time. A subclass has `applies(snapshot)`. */
class ParameterPanel extends Panel {
  #charts = new Charts(this.page.signal);
  #picker = new Picker("Parameter", this.page.redraw);

  constructor(page, title, explanation) {
    super(page, title, explanation);
    this.controls.append(this.#picker.element);
    this.body.append(this.#charts.element);
  }

  async show(snapshot) {
    if (!snapshot.ready || snapshot.timed || !this.applies(snapshot)) return false;
    const mixing = await snapshot.mixing();
    const names = Object.keys(mixing.parameters);
    if (!names.length) return false;
    const preferred = names.find((name) => mixing.parameters[name].atoms.length);
    const textOf = (name) => parameterName(snapshot.spec, name);
    const parameter = this.#picker.offer(names, { preferred, textOf });
    const placed = (groups) => inOwnUnits(groups, snapshot.spec, parameter);
    const query = { parameter, member: mixing.member, points: 512 };
    const { grid, density, atoms } = await snapshot.read("mixing/density", query);
    const spread = density.some((value) => value > 0);
    const hasGroups = spread && !snapshot.sharesParameters;
    const { groups, apart } = hasGroups ? await groupsOf(snapshot, parameter) : groupsIn([]);
    const mayTouch = hasGroups && !(groups.length || atoms.length || snapshot.circular);
    // One grid over groups that lie far apart has too few points within each.
    const drawn =
      apart &&
      (await snapshot.read("samples", {
        member: mixing.member,
        of: "mixing",
        count: DRAWS,
        seed: 0,
      }));
    if (parameter !== this.#picker.element.value) return true;

    const { quantiles } = mixing.parameters[parameter];
    const [at, masses] = [atoms.map((atom) => atom.at), atoms.map((atom) => atom.mass)];
    const rest = 1 - sum(masses);
    const label = at.length ? `Density of the other ${percent(rest)}` : "Density";
    const format = numberWithin(quantiles[0.025], quantiles[0.975]);
    const [low, median, high] = [0.025, 0.5, 0.975].map((level) => format(quantiles[level]));
    const summary = `${textOf(parameter)}: median ${median}, and 95% between ${low} and ${high}.`;

    const pictureOver = (range, { x, y }, title) => {
      const curve = { mark: "area", color: "accent", label, x, y };
      const [height, own] = [heightOf([curve], range), numberWithin(...range)];
      const stems = { mark: "stems", color: "atom", label: "Exact values", x: at, y: masses };
      return {
        title,
        x: { range, label: textOf(parameter) },
        y: { range: height, hidden: true },
        layers: [curve, { ...stems, tallest: 0.88 * height[1] }],
        summary: title ?? summary,
        readout: withAtoms(x, (i) => `${own(x[i])}: density ${number(y[i])}`, atoms),
      };
    };
    const ofGroup = (group) => {
      const values = drawn.samples[parameter].filter(
        (value) => group.low < value && value <= group.high && !at.includes(value),
      );
      const { x, y } = values.length ? smoothed(values, group.range) : NO_CURVE;
      return pictureOver(
        group.range,
        { x, y: y.map((each) => (each * values.length) / DRAWS) },
        nameOf(group),
      );
    };
    const bulk = spread ? bulkOf(grid, mixing.parameters[parameter], groups) : [];
    const range = at.length ? padded(extent([...bulk, ...at]), 0.06) : bulk;
    this.#charts.draw(
      apart
        ? placed(groups).map(ofGroup)
        : [pictureOver(range, spread ? { x: grid, y: density } : NO_CURVE)],
    );
    this.say(
      summary,
      sentenceFor(placed(mayTouch ? peaksIn(grid, density) : groups), apart),
      [snapshot.spec.transform].flat().some(Boolean) &&
        textOf(parameter) === parameter &&
        "Parameters are on the transformed scale.",
      ...(mixing.warnings ?? []).map(sentence),
      whose(mixing),
    );
    return true;
  }
}

export class MixingPanel extends ParameterPanel {
  applies = (snapshot) => !snapshot.sharesParameters;

  constructor(page) {
    super(
      page,
      "Mixing distribution",
      "Each value comes from a simple curve with its own parameters; this is how those vary.",
    );
  }
}

export class PosteriorPanel extends ParameterPanel {
  applies = (snapshot) => snapshot.sharesParameters;

  constructor(page) {
    super(page, "Parameters", "All values share these. The curve is the doubt about one of them.");
  }
}
