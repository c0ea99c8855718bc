// The head of the first page: the newest of the incidents that are open.

import { h, setText, Table } from "../dom.js";
import { age, NONE, plural, secondsOf, whatHappened } from "../format.js";
import { linkTo } from "../identity.js";

export class OpenIncidents {
  #title = h("h2");
  #table = new Table("Model", "What happened", "Opened");
  #more = h("p.hint");
  element = h(
    "section.card.incidents",
    { "aria-label": "Open incidents" },
    this.#title,
    this.#table.element,
    this.#more,
  );

  show({ models, total }, isFiltered) {
    this.element.hidden = !models.length;
    setText(this.#title, plural(total, "open incident") + (isFiltered ? " in this search" : ""));
    this.#table.show(
      models.map(({ name, incident }) => [
        linkTo(name),
        incident ? whatHappened(incident) : NONE,
        incident ? `${age(secondsOf(incident.opened_at))} ago` : NONE,
      ]),
      models.map((model) => model.name),
    );
    setText(
      this.#more,
      total > models.length ? "These are the newest. For the rest, sort by newest incident." : "",
    );
  }
}
