// The list of models, or with none, how to make one.

import { apiKey, request } from "../api.js";
import { actionButton, h, Table } from "../dom.js";
import { ago, count, STATUSES } from "../format.js";
import { keepRefreshing, stayLive } from "../live.js";

const PAGE_SIZE = 50;
const REST_MS = 2000;

export function listPage(signal) {
  const notice = h("p.notice", { role: "alert" });
  const table = new Table("Model", "Status", "Observations", "ESS", "Recent alarms", "Updated");
  const cursors = []; // of the pages after the first, up to this one
  let nextCursor = null;

  const turn = (move) => async () => {
    move();
    await refresh(signal);
    return "";
  };
  const previous = actionButton("Previous", notice, turn(() => cursors.pop()));
  const next = actionButton("Next", notice, turn(() => cursors.push(nextCursor)));
  const listing = h(
    "div",
    { hidden: "" },
    h("div.card.models", table.element),
    h("div.actions", previous, next),
    h(
      "p.hint",
      "ESS, the effective sample size, is how many of a model's particles still carry weight: ",
      "the more, the finer its estimate.",
    ),
  );
  const welcome = firstSteps();

  async function refresh(signal) {
    const cursor = cursors.at(-1) ?? null;
    const page = await request("v1/models", { query: { limit: PAGE_SIZE, cursor }, signal });
    if (cursor !== (cursors.at(-1) ?? null)) return;
    nextCursor = page.next_cursor;
    table.show(page.models.map(cellsOf));
    previous.hidden = cursor === null;
    next.hidden = nextCursor === null;
    listing.hidden = cursor === null && !page.models.length;
    welcome.hidden = !listing.hidden;
  }

  const follow = (signal, succeeded) =>
    keepRefreshing(() => refresh(signal).then(succeeded), { restMs: REST_MS, signal });
  stayLive(follow, notice, signal);
  return h("div", h("h1", { tabindex: -1 }, "Models"), notice, listing, welcome);
}

function cellsOf(model) {
  const kind = model.preset ?? [model.method, model.kernel].filter(Boolean).join(" · ");
  return [
    h("div", h("a", { href: `#/models/${model.name}` }, model.name), h("small", kind)),
    h(`span.pill.${model.status}`, STATUSES[model.status]),
    count(model.n),
    count(model.ess),
    h(model.recent_alarms ? "span.pill.alarm" : "span", count(model.recent_alarms)),
    ago(model.updated_at),
  ];
}

function firstSteps() {
  const service = new URL(".", location).href;
  const curl = [
    `curl '${service}v1/models/first/observations?create=density'`,
    apiKey.get() && '-H "Authorization: Bearer $PRSTREAM_API_KEY"',
    "-d '[4.1, 3.9, 7.2, 4.4, 6.8, 4.0, 3.6, 7.5, 4.2, 7.0]'",
  ];
  return h(
    "section.card.welcome",
    { hidden: "" },
    h("h2", "No models yet"),
    h("p", "A model learns the distribution behind the numbers that you send it. Make one:"),
    command(curl.filter(Boolean).join(" \\\n  ")),
    h("p", "Or send a column of your own file:"),
    command(`prstream feed mine data.csv --create density --url ${service.slice(0, -1)}`),
    h("p.hint", "It will appear here by itself."),
  );
}

function command(text) {
  const outcome = h("span.hint", { role: "status" });
  const copy = () => navigator.clipboard.writeText(text).then(() => "Copied");
  // Browsers offer the clipboard only on HTTPS and localhost.
  const button = navigator.clipboard && actionButton("Copy", outcome, copy);
  return h("div.command", h("pre", text), h("div", button, outcome));
}
