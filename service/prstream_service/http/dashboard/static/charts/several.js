// Charts side by side.

import { h } from "../dom.js";
import { Chart } from "./chart.js";

export class Charts {
  element = h("div.charts");
  #signal;
  #charts = [];

  constructor(signal) {
    this.#signal = signal;
  }

  /** Where there are several, each picture has a `title`. */
  draw(pictures) {
    while (this.#charts.length < pictures.length) this.#charts.push(new Chart(this.#signal));
    const shown = this.#charts.slice(0, pictures.length).map((chart) => chart.element);
    if (shown.length !== this.element.children.length) this.element.replaceChildren(...shown);
    pictures.forEach((picture, index) => this.#charts[index].draw(picture));
  }
}
