// What panels share: a card that shows itself only when it has something to show.

import { h, setText } from "../dom.js";
import { number, percent, sentence } from "../format.js";

/** A subclass has `async show(snapshot)`, which draws and returns whether the panel applies. */
export class Panel {
  controls = h("div.controls");
  body = h("div.body");
  note = h("p.note");
  /** Whether a refusal is for now only, and so is shown and asked again. */
  refusalsPass = false;
  #failure = h("p.notice");
  #refusedFor;

  constructor(page, title, explanation) {
    this.page = page;
    this.element = h(
      "section.card.panel",
      { "aria-label": title, hidden: "" },
      h("header", h("h2", title), this.controls),
      explanation && h("p.hint", explanation),
      this.#failure,
      this.body,
      this.note,
    );
  }

  async refresh(snapshot) {
    const kind = JSON.stringify(snapshot.spec);
    if (kind === this.#refusedFor) return;
    try {
      this.element.hidden = !(await this.show(snapshot));
      this.element.classList.remove("failed");
      setText(this.#failure, "");
    } catch (error) {
      if (![409, 413, 422, 500].includes(error.status)) throw error;
      const isPassing = error.code === "not_applicable" && this.refusalsPass && snapshot.lagged;
      if (error.code === "not_applicable" && !isPassing) this.#refusedFor = kind;
      // One read's failure leaves the other panels working.
      this.element.hidden = error.status === 409 && !isPassing;
      this.element.classList.add("failed");
      setText(this.#failure, sentence(error.message));
    }
  }

  say(...sentences) {
    setText(this.note, sentences.filter(Boolean).join(" "));
  }
}

/** Says which of an ensemble's members a reply describes. */
export const whose = ({ member }) => member && `This is the leading member, ${member}.`;

/** A chart's readout over a grid, which also stops at each point mass. */
export function withAtoms(grid, text, atoms) {
  const others = grid
    .map((at, index) => ({ at, index }))
    .filter(({ at }) => !atoms.some((atom) => atom.at === at));
  const places = [...others, ...atoms].sort((a, b) => a.at - b.at);
  const describe = ({ at, index, mass }) =>
    mass === undefined ? text(index) : `Exactly ${number(at)}: ${percent(mass)}`;
  return { x: places.map(({ at }) => at), text: (index) => describe(places[index]) };
}
