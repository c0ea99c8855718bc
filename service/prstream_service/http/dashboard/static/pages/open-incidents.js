// The head of the first page: the incidents that are open, newest first.

import { options, setOptions } from "../address.js";
import { h, setText, Table } from "../dom.js";
import { age, NONE, plural, secondsOf, whatHappened } from "../format.js";
import { linkTo } from "../identity.js";
import { noDataPill, silencePill } from "../status.js";

const [FEW, MOST] = [8, 1000];

const wantsAll = () => options().get("incidents") === "all";

export class OpenIncidents {
  #title = h("h2");
  #table = new Table("Model", "What happened", "Opened");
  #more = h("p.hint");
  #toggle = h("button", { type: "button" });
  element = h(
    "section.card.incidents",
    { "aria-label": "Open incidents" },
    this.#title,
    this.#table.element,
    this.#more,
    this.#toggle,
  );

  constructor(refresh) {
    this.#toggle.addEventListener("click", () => {
      setOptions({ incidents: wantsAll() ? null : "all" });
      refresh();
    });
  }

  /** For the list of models. */
  get query() {
    return { limit: wantsAll() ? MOST : FEW, sort: "-incident", incident: "open" };
  }

  show({ models, total }, isFiltered) {
    this.element.hidden = !models.length;
    setText(this.#title, plural(total, "open incident") + (isFiltered ? " in this search" : ""));
    this.#table.show(
      models.map(cellsOf),
      models.map((model) => model.name),
    );
    setText(
      this.#more,
      total > MOST && wantsAll() ? "These are the newest. Search for the rest." : "",
    );
    setText(this.#toggle, wantsAll() ? "Show only the newest" : "Show the older ones too");
    this.#toggle.hidden = total <= FEW;
  }
}

function cellsOf(model) {
  const { name, incident } = model;
  if (!incident) return [linkTo(name), NONE, NONE];
  return [
    linkTo(name),
    h("span", whatHappened(incident), " ", noDataPill(model), " ", silencePill(model)),
    `${age(secondsOf(incident.opened_at))} ago`,
  ];
}
