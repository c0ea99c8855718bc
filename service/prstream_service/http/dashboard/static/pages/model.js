// One model: its headline figures and its panels, refreshed as its events arrive.

import { lastList } from "../address.js";
import { events, modelPath, Problem, request } from "../api.js";
import { h, setChildren, setText } from "../dom.js";
import { count, NONE, numberWithin, sentence } from "../format.js";
import { Changes, keepRefreshing, stayLive } from "../live.js";
import { chipsOf, kindOf, nameParts } from "../identity.js";
import { isGap, Snapshot } from "../snapshot.js";
import { extent } from "../statistics.js";
import { silencedUntil, statusOf } from "../status.js";
import { Board } from "./board.js";

const REST_MS = 1000;
const CLOCK_MS = 15_000;

export function modelPage(name, pageSignal) {
  const notice = h("p.notice", { role: "alert" });
  const warnings = h("div");
  const tags = h("p.tags");
  const [n, ess, value, valueTime, updated] = Array.from({ length: 5 }, () => h("dd", NONE));
  const figure = (term, definition) => h("div", { hidden: "" }, h("dt", term), definition);
  const figures = h(
    "dl.figures",
    figure("Observations", n),
    figure("ESS", ess),
    figure("Latest value", value),
    figure("As of", valueTime),
    figure("Updated", updated),
  );
  const showOnly = (...shown) => {
    for (const each of figures.children) each.hidden = !shown.includes(each.lastChild);
  };
  const board = new Board(name, pageSignal);

  let latest; // what the tags show; null once the model is known to be missing

  async function refresh(mayWrite, signal) {
    const snapshot = await Snapshot.take(name, mayWrite, signal);
    const { model, settings, timed } = snapshot;
    const [items, timing, { incidents }] = timed
      ? await Promise.all([snapshot.latest(), snapshot.timing(), snapshot.read("incidents")])
      : [[], {}, { incidents: [] }];
    const incident = incidents.find((each) => each.status === "open");
    latest = { model, settings, timed, timing, incident };
    setChildren(tags, tagsOf(latest));
    setText(n, count(model.n));
    const present = items.filter((item) => !isGap(item));
    const item = present.at(-1);
    setText(value, item ? numberWithin(...extent(present.map(({ x }) => x)))(item.x) : NONE);
    setText(valueTime, item ? timeOf(1000 * item.time) : NONE);
    setText(updated, timeOf(model.updated_at));
    showOnly(n, ...(timed ? [value, valueTime] : [ess, updated]));
    setChildren(
      warnings,
      model.warnings.map((text) => h("p.notice", sentence(text))),
    );
    await board.show(snapshot);
  }

  function showMissing() {
    setChildren(tags, [h("span.pill.unreadable", board.isEmpty ? "Not found" : "Deleted")]);
    showOnly();
    setChildren(warnings, []);
    board.clear();
    latest = null;
  }

  async function follow(signal, succeeded) {
    const changes = new Changes();
    const listen = async () => {
      for await (const { type, data } of events(modelPath(name, "events"), signal)) {
        if (type === "update") setText(ess, count(data.ess));
        changes.note();
      }
    };
    const pace = { restMs: REST_MS, due: () => changes.next(), signal };
    try {
      const { write } = await request("access", { signal });
      await Promise.race([
        listen(),
        keepRefreshing(() => refresh(write, signal).then(succeeded), pace),
      ]);
    } catch (error) {
      if (error.status !== 404) throw error;
      if (latest !== null) showMissing();
      // The service's own advice is for someone who calls the API.
      const detail = `there is no model named '${name}'; if one is made, it will appear here`;
      throw new Problem({ status: 404, detail });
    }
  }

  // No event says that values are overdue, or that a silence is over.
  const clock = setInterval(() => {
    if (latest) setChildren(tags, tagsOf(latest));
    if (latest?.timed && !board.isEmpty && !document.hidden) board.redraw();
  }, CLOCK_MS);
  pageSignal.addEventListener("abort", () => clearInterval(clock));
  stayLive(follow, notice, pageSignal);
  return h(
    "div",
    h(
      "div.heading",
      h(
        "div",
        h("a.back", { href: lastList.get() }, "← Models"),
        h("h1", { tabindex: -1 }, nameParts(name)),
        tags,
      ),
      figures,
    ),
    notice,
    warnings,
    board.element,
  );
}

const tagsOf = ({ model: { status, spec }, settings: { labels, silences }, timing, incident }) => [
  ...statusOf({ status, incident, ...timing, silenced_until: silencedUntil(silences) }),
  h("span", kindOf(spec)),
  ...chipsOf(labels),
];

function timeOf(when) {
  const time = new Date(when);
  if (time.toDateString() !== new Date().toDateString()) return time.toLocaleDateString();
  return time.toLocaleTimeString([], { hourCycle: "h23" });
}
