// The fleet: its open incidents, and its models. With no models, how to make one.

import { options, setOptions } from "../address.js";
import { request } from "../api.js";
import { actionButton, h, setChildren, setText, Table } from "../dom.js";
import { ago, count, NONE, plural, surprise } from "../format.js";
import { Changes, keepRefreshing, sleep, stayLive } from "../live.js";
import { chipsOf, kindOf, linkTo, statusOf } from "../identity.js";
import { Sparklines } from "../sparklines.js";
import { OpenIncidents } from "./open-incidents.js";
import { firstSteps } from "./welcome.js";

const PAGE_SIZE = 50;
const MOST_INCIDENTS = 8;
const MOST_LABELS = 6;
const REST_MS = 2000;
const TYPING_MS = 250;
const SORTS = {
  name: "Name",
  "-surprise": "Most surprising",
  "-incident": "Newest incident",
  last_time: "Longest silent",
  "-updated": "Last updated",
  "-n": "Most observations",
};

/** What the address asks for. */
function wanted() {
  const given = options();
  const sort = Object.hasOwn(SORTS, given.get("sort")) ? given.get("sort") : "name";
  const filter = { search: given.get("search"), label: given.getAll("label") };
  return { filter, sort, cursors: given.getAll("after") };
}

export function listPage(signal) {
  const notice = h("p.notice", { role: "alert" });
  const incidents = new OpenIncidents();
  const table = new Table(
    "Model",
    "Status",
    "Latest values",
    "Surprise",
    "Observations",
    "Recent alarms",
    "Updated",
  );
  const sparklines = new Sparklines(signal);
  const total = h("span.hint", { role: "status" });
  const filters = h("span.labels");
  let changes = new Changes();
  let nextCursor = null;

  function ask(asked) {
    setOptions({ after: null, ...asked });
    listing.ariaBusy = "true";
    changes.note();
  }
  const turn = (label, cursors) =>
    actionButton(label, notice, async () => {
      ask({ after: cursors(wanted().cursors) });
      return "";
    });
  const previous = turn("Previous", (cursors) => cursors.slice(0, -1));
  const next = turn("Next", (cursors) =>
    cursors.at(-1) === nextCursor ? cursors : [...cursors, nextCursor],
  );
  const search = searchBox(ask);
  const sorts = Object.entries(SORTS).map(([value, text]) => new Option(text, value));
  const sorter = h("select", { onchange: () => ask({ sort: sorter.value }) }, sorts);
  sorter.value = wanted().sort;
  const rows = h(
    "div.card.models",
    table.element,
    h(
      "p.hint",
      "Surprise is how many times its usual error a metric has lately been off. About 1 is normal.",
    ),
  );
  const nothing = h("p.card", "No model matches. ", h("a", { href: "#/" }, "Show them all"));
  const listing = h(
    "div",
    { hidden: "" },
    h("div.search", search, h("label", "Sort by", sorter), filters, total),
    incidents.element,
    rows,
    nothing,
    h("div.actions", previous, next),
  );
  const welcome = firstSteps();

  async function refresh(signal) {
    const [address, { filter, sort, cursors }] = [location.hash, wanted()];
    const read = (query) => request("v1/models", { query: { ...filter, ...query }, signal });
    const [page, troubled] = await Promise.all([
      read({ limit: PAGE_SIZE, sort, cursor: cursors.at(-1) }),
      read({ limit: MOST_INCIDENTS, sort: "-incident", incident: "open" }),
    ]);
    if (address !== location.hash) return;
    const isFiltered = Boolean(filter.search) || filter.label.length > 0;
    nextCursor = page.next_cursor;
    incidents.show(troubled, isFiltered);
    table.show(
      page.models.map((model) => cellsOf(model, sparklines.of(model))),
      page.models.map((model) => model.name),
    );
    sparklines.keepOnly(page.models);
    setChildren(filters, filter.label.map(removable));
    setText(
      total,
      `${plural(page.total, "model")}${isFiltered ? ` match${page.total === 1 ? "es" : ""}` : ""}`,
    );
    rows.hidden = !page.models.length;
    nothing.hidden = !rows.hidden;
    previous.hidden = !cursors.length;
    next.hidden = nextCursor === null;
    listing.hidden = !isFiltered && !cursors.length && !page.models.length;
    listing.ariaBusy = null;
    welcome.hidden = !listing.hidden;
  }

  function follow(signal, succeeded) {
    changes = new Changes();
    // A search is answered at once. Otherwise the page rests for as long as it has earned.
    const rest = (milliseconds) => Promise.race([sleep(milliseconds), changes.noted]);
    const anew = () => {
      changes = new Changes();
      return refresh(signal).then(succeeded);
    };
    return keepRefreshing(anew, { restMs: REST_MS, rest, signal });
  }
  stayLive(follow, notice, signal);
  return h("div", h("h1", { tabindex: -1 }, "Models"), notice, listing, welcome);
}

/** Words are searched for as they are typed. On Enter, key=value becomes a filter by that label. */
function searchBox(ask) {
  let timer;
  const box = h("input", {
    type: "search",
    "aria-label": "Search",
    placeholder: "Search names and labels, or key=value",
    maxlength: 1024,
    oninput() {
      clearTimeout(timer);
      timer = setTimeout(() => box.isConnected && ask({ search: box.value.trim() }), TYPING_MS);
    },
    onkeydown({ key }) {
      if (key !== "Enter") return;
      clearTimeout(timer);
      const pair = box.value.trim().match(/^([^=:]+)=(.*)$/);
      if (!pair) return ask({ search: box.value.trim() });
      box.value = "";
      ask({
        search: null,
        label: [...wanted().filter.label, `${pair[1].trim()}:${pair[2].trim()}`],
      });
    },
  });
  box.value = wanted().filter.search ?? "";
  return box;
}

function removable(label) {
  const rest = options();
  rest.delete("label", label);
  rest.delete("after");
  const text = label.replace(":", "=");
  return h(
    "a.chip",
    { href: `#/?${rest}`, "aria-label": `Remove the filter ${text}` },
    `${text} ×`,
  );
}

function cellsOf(model, sparkline) {
  const chips = chipsOf(model.labels, { tabindex: -1 }).slice(0, MOST_LABELS);
  return [
    h(
      "div",
      linkTo(model.name),
      h("small.labels", h("span", model.preset ?? kindOf(model)), chips),
    ),
    h("span.statuses", statusOf({ ...model, last: model.last_time })),
    sparkline,
    model.surprise == null ? NONE : surprise(model.surprise),
    count(model.n),
    h(model.recent_alarms ? "span.pill.alarm" : "span", count(model.recent_alarms)),
    ago(model.updated_at),
  ];
}
