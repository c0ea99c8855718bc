// A model's panels, and what they may ask of the page.

import { setOptions } from "../address.js";
import { isRoutine, modelPath, request } from "../api.js";
import { h } from "../dom.js";
import { PANELS } from "../panels/index.js";

/** The panels start afresh if the model is deleted and another takes its name. */
export class Board {
  element = h("div.board");
  #name;
  #pageSignal;
  #life;
  #snapshot;
  #panels;

  constructor(name, pageSignal) {
    this.#name = name;
    this.#pageSignal = pageSignal;
  }

  get isEmpty() {
    return !this.#snapshot;
  }

  clear() {
    this.#life?.abort();
    this.#snapshot = null;
    this.element.replaceChildren();
  }

  async show(snapshot) {
    if (snapshot.model.created_at !== this.#snapshot?.model.created_at) this.#build();
    this.#snapshot = snapshot;
    await Promise.all(this.#panels.map((panel) => panel.refresh(snapshot)));
  }

  /** A choice shows at once. If the service is away, the next refresh shows it and says why. */
  redraw() {
    return this.show(this.#snapshot).catch((error) => {
      if (!isRoutine(error)) throw error;
    });
  }

  #build() {
    this.#life?.abort();
    this.#life = new AbortController();
    const signal = AbortSignal.any([this.#pageSignal, this.#life.signal]);
    const page = {
      signal,
      coordinate: 0,
      get: (route) => request(modelPath(this.#name, route), { signal }),
      post: (route) => request(modelPath(this.#name, route), { method: "POST", signal }),
      patch: (body) =>
        request(modelPath(this.#name, "settings"), { method: "PATCH", body, signal }),
      compareAt: (time) => {
        setOptions({ at: time });
        page.redraw();
      },
      redraw: () => this.redraw(),
    };
    this.#panels = PANELS.map((Panel) => new Panel(page));
    this.element.replaceChildren(...this.#panels.map((panel) => panel.element));
  }
}
