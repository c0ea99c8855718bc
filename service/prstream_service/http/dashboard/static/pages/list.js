// The fleet: its open incidents, and its models. With no models, how to make one.

import { lastList, options, setOptions } from "../address.js";
import { request } from "../api.js";
import { h, setChildren, setText, Table } from "../dom.js";
import { age, ago, count, NONE, plural, surprise } from "../format.js";
import { Changes, keepRefreshing, sleep, stayLive } from "../live.js";
import { chipsOf, kindOf, linkTo } from "../identity.js";
import { Sparklines } from "../sparklines.js";
import { statusOf } from "../status.js";
import { OpenIncidents } from "./open-incidents.js";
import { firstSteps } from "./welcome.js";

const PAGE_SIZE = 50;
const MOST_LABELS = 6;
const REST_MS = 2000;
const TYPING_MS = 250;
const SORTS = {
  name: "Name",
  "-surprise": "Most surprising",
  "-incident": "Newest incident",
  last_time: "Last sent, oldest first",
  "-updated": "Last updated",
  "-n": "Most observations",
};

/** The key and value of text such as "team=pay", or nothing. */
const pairIn = (text) =>
  text
    ?.match(/^([^=:]+)=(.*)$/)
    ?.slice(1)
    .map((part) => part.trim());

/** What the address asks for. */
function wanted() {
  const given = options();
  const sort = Object.hasOwn(SORTS, given.get("sort")) ? given.get("sort") : "name";
  const [text, labels] = [given.get("search"), given.getAll("label")];
  const pair = pairIn(text);
  // A key whose value is still to be typed filters nothing.
  const filter = {
    search: pair ? null : text,
    label: pair?.[1] ? [...labels, pair.join(":")] : labels,
  };
  return { text, labels, filter, sort, cursors: given.getAll("after") };
}

export function listPage(signal) {
  const notice = h("p.notice", { role: "alert" });
  const incidents = new OpenIncidents(refreshNow);
  const table = new Table(
    "Model",
    "Status",
    "Latest values",
    "Surprise",
    "Observations",
    "Recent alarms",
    "Last data",
  );
  const sparklines = new Sparklines(signal);
  const total = h("span.hint", { role: "status" });
  const place = h("p.hint", { tabindex: -1 });
  const filters = h("span.labels");
  let changes = new Changes();
  let nextCursor = null;

  function refreshNow() {
    lastList.note();
    listing.ariaBusy = "true";
    changes.note();
  }
  function ask(asked) {
    setOptions({ after: null, ...asked });
    refreshNow();
  }
  function turn(label, cursors) {
    const onclick = () => {
      setOptions({ after: cursors(wanted().cursors) }, { isStep: true });
      refreshNow();
      rows.scrollIntoView();
      place.focus({ preventScroll: true });
    };
    return h("button", { type: "button", onclick }, label);
  }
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
    place,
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
    const [address, { labels, filter, sort, cursors }] = [location.hash, wanted()];
    const read = (query) => request("v1/models", { query: { ...filter, ...query }, signal });
    const [page, troubled] = await Promise.all([
      read({ limit: PAGE_SIZE, sort, cursor: cursors.at(-1) }),
      read(incidents.query),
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
    setChildren(filters, labels.map(removable));
    const before = PAGE_SIZE * cursors.length;
    const [first, last] = [before + 1, before + page.models.length].map(count);
    setText(place, `${first}–${last} of ${count(page.total)}`);
    place.hidden = !cursors.length && nextCursor === null;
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
  lastList.note();
  stayLive(follow, notice, signal);
  return h("div", h("h1", { tabindex: -1 }, "Models"), notice, listing, welcome);
}

/** It searches as one types. Enter keeps key=value as a filter, and frees the box for more. */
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
      const pair = pairIn(box.value);
      if (!pair) return ask({ search: box.value.trim() });
      box.value = "";
      ask({
        search: null,
        label: [...wanted().labels, pair.join(":")],
      });
    },
  });
  box.value = wanted().text ?? "";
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
    h("span.statuses", statusOf(model)),
    sparkline,
    model.surprise == null ? NONE : surprise(model.surprise),
    count(model.n),
    h(model.recent_alarms ? "span.pill.alarm" : "span", count(model.recent_alarms)),
    model.missing_since == null ? ago(model.last_time) : `none for ${age(model.missing_since)}`,
  ];
}
