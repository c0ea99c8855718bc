// Building elements. A string always becomes a text node, so users' text cannot become markup.

/** An element, such as h("p.hint", {title: "…"}, "text", child). The attributes are optional. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** Leaves unchanged text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Likewise for children. */
export function setChildren(element, children) {
  const old = element.childNodes;
  const same = old.length === children.length && children.every((c, i) => c.isEqualNode(old[i]));
  if (!same) element.replaceChildren(...children);
}

/** A table whose cells hold text or an element. Cells that stay the same keep their focus. */
export class Table {
  #body = h("tbody");

  constructor(...headings) {
    const head = h("tr", headings.map((heading) => h("th", { scope: "col" }, heading)));
    this.element = h("table", h("thead", head), this.#body);
  }

  show(rows) {
    while (this.#body.rows.length > rows.length) this.#body.deleteRow(-1);
    rows.forEach((cells, index) => {
      const row = this.#body.rows[index] ?? this.#body.insertRow();
      cells.forEach((cell, column) => {
        const content = cell instanceof Node ? cell : new Text(cell);
        setChildren(row.cells[column] ?? row.insertCell(), [content]);
      });
    });
  }
}

/** A drop-down list, hidden while there is nothing to choose between. */
export class Picker {
  constructor(label, onchange) {
    this.element = h("select", { "aria-label": label, hidden: "", onchange });
  }

  /** Offers these choices, and returns the one that is chosen. */
  offer(choices, preferred = choices[0]) {
    const chosen = choices.includes(this.element.value) ? this.element.value : preferred;
    setChildren(this.element, choices.map((choice) => new Option(choice, choice)));
    if (this.element.value !== chosen) this.element.value = chosen;
    this.element.hidden = choices.length < 2;
    return chosen;
  }
}

/** A button that runs `work`, one press at a time, and puts what came of it in `outcome`. */
export function actionButton(label, outcome, work) {
  const button = h("button", { type: "button" }, label);
  button.addEventListener("click", async () => {
    // Not `disabled`, which would drop the keyboard's focus.
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    outcome.textContent = await work().catch((error) => `That failed: ${error.message}.`);
    button.ariaDisabled = null;
  });
  return button;
}
