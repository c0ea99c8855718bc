// One model: its headline figures and its panels, refreshed as its events arrive.

import { setOptions } from "../address.js";
import { events, modelPath, Problem, request } from "../api.js";
import { h, setChildren, setText } from "../dom.js";
import { count, NONE, sentence, silentFor, STATUSES } from "../format.js";
import { Changes, keepRefreshing, stayLive } from "../live.js";
import { PANELS } from "../panels/index.js";
import { Snapshot } from "../snapshot.js";
import { chipsOf } from "./list.js";

const REST_MS = 1000;
const CLOCK_MS = 15_000;

export function modelPage(name, pageSignal) {
  const notice = h("p.notice", { role: "alert" });
  const warnings = h("div");
  const tags = h("p.tags");
  const [n, ess, updated] = [h("dd", NONE), h("dd", NONE), h("dd", NONE)];
  const board = new Board(name, pageSignal);

  let latest; // what the tags show

  async function refresh(mayWrite, signal) {
    const snapshot = await Snapshot.take(name, mayWrite, signal);
    const { model, settings, timed } = snapshot;
    const [last, { incidents }] = timed
      ? await Promise.all([snapshot.lastTime(), snapshot.read("incidents")])
      : [null, { incidents: [] }];
    latest = { model, last, labels: settings.labels, isTroubled: incidents[0]?.status === "open" };
    setChildren(tags, tagsOf(latest));
    setText(n, count(model.n));
    setText(updated, timeOf(model.updated_at));
    setChildren(
      warnings,
      model.warnings.map((text) => h("p.notice", sentence(text))),
    );
    await board.show(snapshot);
  }

  function showMissing() {
    setChildren(tags, [h("span.pill.unreadable", board.isEmpty ? "Not found" : "Deleted")]);
    for (const figure of [n, ess, updated]) setText(figure, NONE);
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
      if (error.status === 404 && latest !== null) showMissing();
      throw error;
    }
  }

  // A model that has gone silent sends no event to say so.
  const clock = setInterval(() => latest && setChildren(tags, tagsOf(latest)), CLOCK_MS);
  pageSignal.addEventListener("abort", () => clearInterval(clock));
  stayLive(follow, notice, pageSignal);
  const figure = (term, value) => h("div", h("dt", term), value);
  return h(
    "div",
    h(
      "div.heading",
      h("div", h("a.back", { href: "#/" }, "← Models"), h("h1", { tabindex: -1 }, name), tags),
      h("dl.figures", figure("Observations", n), figure("ESS", ess), figure("Updated", updated)),
    ),
    notice,
    warnings,
    board.element,
  );
}

function tagsOf({ model: { status, spec, chosen }, last, labels, isTroubled }) {
  const words = [
    spec.preset,
    !["pr", spec.preset].includes(spec.method) && spec.method,
    spec.kernel && `${spec.kernel} kernel`,
    spec.dim > 1 && `${spec.dim} coordinates`,
  ];
  const kind = words.filter(Boolean).join(" · ");
  const silence = silentFor(last, chosen?.step);
  return [
    isTroubled ? h("span.pill.alarm", "Incident") : h(`span.pill.${status}`, STATUSES[status]),
    silence && h("span.pill.wary", `Silent ${silence}`),
    h("span", kind),
    ...chipsOf(labels),
  ].filter(Boolean);
}

function timeOf(text) {
  const time = new Date(text);
  if (time.toDateString() !== new Date().toDateString()) return time.toLocaleDateString();
  return time.toLocaleTimeString([], { hourCycle: "h23" });
}

/** The panels. They start afresh if the model is deleted and another takes its name. */
class Board {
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
      // A choice shows at once. If the service is away, the next refresh shows it and says why.
      redraw: () =>
        this.show(this.#snapshot).catch((error) => {
          if (!(error instanceof Problem || error.name === "AbortError")) throw error;
        }),
    };
    this.#panels = PANELS.map((Panel) => new Panel(page));
    this.element.replaceChildren(...this.#panels.map((panel) => panel.element));
  }
}
