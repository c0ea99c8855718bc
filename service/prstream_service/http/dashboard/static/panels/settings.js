import { actionButton, h, setChildren, Table } from "../dom.js";
import { duration, moment, percent, secondsOf } from "../format.js";
import { Panel } from "./panel.js";

const SENSITIVITIES = {
  low: "Low: fewer pages",
  normal: "Normal",
  high: "High: more pages",
};
const LENGTHS = {
  "30 minutes": 1800,
  "2 hours": 7200,
  "8 hours": 28800,
  "1 day": 86400,
  "1 week": 604800,
};

const SAVING = "Saving…";

/** Seconds, or text such as "10m". */
const lengthOf = (given) => (typeof given === "number" ? duration(given) : given);

/** The settings that keep an incident from opening, beside the sensitivity. */
function rulesOf({ direction, min_change: least, for: lasting }) {
  return [
    direction !== "both" &&
      `Only values ${direction} what is expected open an incident (direction).`,
    least > 0 && `A change of less than ${percent(least)} opens nothing (min_change).`,
    /[1-9]/.test(lasting) && `A change must last ${lengthOf(lasting)} to open one (for).`,
  ].filter(Boolean);
}

const isSame = (a, b) => ["from", "to", "learn"].every((name) => a[name] === b[name]);

export class SettingsPanel extends Panel {
  #outcome = h("p.note", { role: "status" });
  #sensitivity = h(
    "select",
    Object.entries(SENSITIVITIES).map(([value, text]) => new Option(text, value)),
  );
  #length = h(
    "select",
    Object.entries(LENGTHS).map(([text, value]) => new Option(text, value)),
  );
  #learn = h("input", { type: "checkbox" });
  #table = new Table("Silenced from", "To", "Values", "");
  #rules = h("ul.rules");
  #saved;
  #save = actionButton(
    "Save",
    this.#outcome,
    async () => {
      const sensitivity = this.#sensitivity.value;
      await this.page.patch({ incidents: { sensitivity } });
      return `The sensitivity is now ${sensitivity}. It holds for the values that come next.`;
    },
    SAVING,
  );
  #silence = actionButton(
    "Silence",
    this.#outcome,
    async () => {
      const from = Math.floor(Date.now() / 1000);
      const added = { from, to: from + Number(this.#length.value), learn: this.#learn.checked };
      await this.#changeSilences((silences) => [...silences, added]);
      return `Nothing will open until ${moment(added.to)}. An incident that is open stays open.`;
    },
    SAVING,
  );
  #forms = h(
    "div",
    h("div.form", h("label", "Sensitivity", this.#sensitivity), this.#save),
    h(
      "div.form",
      h("label", "Silence for", this.#length),
      h("label", this.#learn, "Learn from its values"),
      this.#silence,
    ),
  );

  constructor(page) {
    super(page, "Paging", "How readily an incident opens, and when none may.");
    this.element.classList.add("paging");
    this.body.append(this.#rules, this.#forms, this.#table.element);
    this.element.append(this.#outcome);
  }

  /** The list is replaced whole, so it is read just before, to keep what others have added. */
  async #changeSilences(change) {
    const { silences } = await this.page.get("settings");
    await this.page.patch({ silences: change(silences) });
  }

  async show({ timed, settings, mayWrite }) {
    if (!timed) return false;
    const sensitivity = settings.incidents?.sensitivity;
    // A choice that is not yet saved is left alone.
    if (sensitivity !== this.#saved) this.#sensitivity.value = sensitivity ?? "normal";
    this.#saved = sensitivity;
    const rules = settings.incidents ? rulesOf(settings.incidents) : [];
    setChildren(
      this.#rules,
      rules.map((text) => h("li", text)),
    );
    this.#forms.hidden = !mayWrite;
    const current = settings.silences.filter((each) => secondsOf(each.to) > Date.now() / 1000);
    this.#table.show(
      current.map((silence) => this.#cellsOf(silence, mayWrite)),
      current.map((silence) => JSON.stringify(silence)),
    );
    this.#table.element.hidden = !current.length;
    this.say(
      sensitivity ? !mayWrite && `The sensitivity is ${sensitivity}.` : "Incidents are turned off.",
      !mayWrite && "Changing these needs a write key.",
    );
    return true;
  }

  #cellsOf(silence, mayWrite) {
    const remove = async () => {
      await this.#changeSilences((silences) => silences.filter((each) => !isSame(each, silence)));
      return "The silence is removed.";
    };
    return [
      ...[silence.from, silence.to].map((time) => moment(secondsOf(time))),
      silence.learn ? "learned" : "not learned",
      mayWrite ? actionButton("Remove", this.#outcome, remove, SAVING) : "",
    ];
  }
}
