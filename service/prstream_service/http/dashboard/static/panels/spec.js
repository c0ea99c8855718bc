import { h, setText } from "../dom.js";

/** The model's settings, folded away. */
export class SpecPanel {
  #text = h("pre");
  element = h("details.card.wide", h("summary", "Spec, and what the warm-up chose"), this.#text);

  async refresh({ model: { spec, chosen } }) {
    setText(this.#text, JSON.stringify({ spec, chosen }, null, 2));
  }
}
