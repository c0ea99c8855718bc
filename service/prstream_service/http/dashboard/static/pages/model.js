// One model: its headline figures and its panels, refreshed as its events arrive.

import { events, modelPath, Problem, request } from "../api.js";
import { h, setChildren, setText } from "../dom.js";
import { count, NONE, number, sentence } from "../format.js";
import { Changes, keepRefreshing, stayLive } from "../live.js";
import { chipsOf, kindOf, nameParts, statusOf } from "../identity.js";
import { Snapshot } from "../snapshot.js";
import { Board } from "./board.js";

const REST_MS = 1000;
const CLOCK_MS = 15_000;

export function modelPage(name, pageSignal) {
  const notice = h("p.notice", { role: "alert" });
  const warnings = h("div");
  const tags = h("p.tags");
  const [n, ess, value, updated] = Array.from({ length: 4 }, () => h("dd", NONE));
  const figure = (term, definition) => h("div", { hidden: "" }, h("dt", term), definition);
  const figures = h(
    "dl.figures",
    figure("Observations", n),
    figure("ESS", ess),
    figure("Latest value", value),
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
    const [item, { incidents }] = timed
      ? await Promise.all([snapshot.latest(), snapshot.read("incidents")])
      : [null, { incidents: [] }];
    const incident = incidents[0]?.status === "open";
    latest = { model, incident, last: item?.time, labels: settings.labels };
    setChildren(tags, tagsOf(latest));
    setText(n, count(model.n));
    setText(value, number(item?.x));
    showOnly(n, timed ? value : ess, updated);
    setText(updated, timeOf(model.updated_at));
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

  // A model that has gone silent sends no event to say so.
  const clock = setInterval(() => latest && setChildren(tags, tagsOf(latest)), CLOCK_MS);
  pageSignal.addEventListener("abort", () => clearInterval(clock));
  stayLive(follow, notice, pageSignal);
  return h(
    "div",
    h(
      "div.heading",
      h(
        "div",
        h("a.back", { href: "#/" }, "← Models"),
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

const tagsOf = ({ model: { status, spec, chosen }, last, labels, incident }) => [
  ...statusOf({ status, incident, last, step: chosen?.step }),
  h("span", kindOf(spec)),
  ...chipsOf(labels),
];

function timeOf(text) {
  const time = new Date(text);
  if (time.toDateString() !== new Date().toDateString()) return time.toLocaleDateString();
  return time.toLocaleTimeString([], { hourCycle: "h23" });
}
