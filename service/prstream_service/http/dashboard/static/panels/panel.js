// What panels share: a card that shows itself only when it has something to show.

import { h, setText } from "../dom.js";
import { sentence } from "../format.js";

/** A subclass has `async show(snapshot)`, which draws and returns whether the panel applies. */
export class Panel {
  controls = h("div.controls");
  body = h("div.body");
  note = h("p.note");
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
      setText(this.#failure, "");
    } catch (error) {
      if (error.code === "not_applicable") this.#refusedFor = kind;
      if (![409, 413, 422, 500].includes(error.status)) throw error;
      // One read's failure leaves the other panels working.
      this.element.hidden = error.status === 409;
      setText(this.#failure, sentence(error.message));
    }
  }

  say(...sentences) {
    setText(this.note, sentences.filter(Boolean).join(" "));
  }
}

/** Says which of an ensemble's members a reply describes. */
export const whose = ({ member }) => member && `This is the leading member, ${member}.`;
