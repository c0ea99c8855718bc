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
  #rows = new Map();

  constructor(...headings) {
    const head = h(
      "tr",
      headings.map((heading) => (heading ? h("th", { scope: "col" }, heading) : h("td"))),
    );
    this.element = h("table", h("thead", head), this.#body);
  }

  setHeading(column, text) {
    setText(this.element.tHead.rows[0].cells[column], text);
  }

  /** In a box of bounded height, which the keyboard can scroll. */
  scrolling(label) {
    return h("div.scrolling", { role: "group", "aria-label": label, tabindex: 0 }, this.element);
  }

  /** A row follows its key, if there are keys, and so does the focus within it. */
  show(rows, keys = rows.map((_, index) => index)) {
    const [old, focused] = [this.#rows, document.activeElement];
    const hadFocus = this.#body.contains(focused);
    const place = hadFocus && focused.closest("tr").sectionRowIndex;
    this.#rows = new Map(keys.map((key) => [key, old.get(key) ?? h("tr")]));
    for (const [key, row] of old) if (!this.#rows.has(key)) row.remove();
    keys.forEach((key, index) => {
      const row = this.#rows.get(key);
      if (this.#body.rows[index] !== row)
        this.#body.insertBefore(row, this.#body.rows[index] ?? null);
      rows[index].forEach((cell, column) => {
        const content = cell instanceof Node ? cell : new Text(cell);
        setChildren(row.cells[column] ?? row.insertCell(), [content]);
      });
    });
    if (!hadFocus || document.activeElement === focused) return;
    // Moving a row drops its focus. If the row has gone, the one in its place takes it.
    const heir =
      this.#body.rows[Math.min(place, this.#body.rows.length - 1)]?.querySelector("a, button");
    (focused.isConnected ? focused : (heir ?? document.querySelector("h1"))).focus({
      preventScroll: true,
    });
  }
}

/** A drop-down list, hidden while there is nothing to choose between. */
export class Picker {
  constructor(label, onchange) {
    this.element = h("select", { "aria-label": label, hidden: "", onchange });
  }

  /** Offers these choices, and returns the one that is chosen. */
  offer(choices, { preferred = choices[0], textOf = String } = {}) {
    const chosen = choices.includes(this.element.value) ? this.element.value : preferred;
    setChildren(
      this.element,
      choices.map((choice) => new Option(textOf(choice), choice)),
    );
    if (this.element.value !== chosen) this.element.value = chosen;
    this.element.hidden = choices.length < 2;
    return chosen;
  }
}

/** The service's own advice on an outage is for someone who calls the API. */
const failureOf = ({ status, message }) =>
  [0, 502, 503, 504].includes(status)
    ? "The service or its store did not answer, so this may not have been done. Try again when the page is live."
    : `That failed: ${message}.`;

/** A button that runs `work`, one press at a time, and puts what came of it in `outcome`. */
export function actionButton(label, outcome, work, meanwhile = "Working…") {
  const button = h("button", { type: "button" }, label);
  button.addEventListener("click", async () => {
    // Not `disabled`, which would drop the keyboard's focus.
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    outcome.textContent = meanwhile;
    outcome.textContent = await work().catch(failureOf);
    button.ariaDisabled = null;
  });
  return button;
}
