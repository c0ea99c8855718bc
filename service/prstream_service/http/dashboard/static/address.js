// What a page shows is kept in its address, after the #, so that a link or a reload shows the same.

const parts = () => location.hash.match(/^#?([^?]*)\??(.*)$/s).slice(1);

export const modelInAddress = () => parts()[0].match(/^\/models\/(\w[\w.-]*)$/)?.[1];

export const options = () => new URLSearchParams(parts()[1]);

/** A finite number, or null. */
export function numberOption(name) {
  const value = Number.parseFloat(options().get(name));
  return Number.isFinite(value) ? value : null;
}

/** Null, or nothing, removes an option. A list repeats it. Back undoes a change that `isStep`. */
export function setOptions(changes, { isStep = false } = {}) {
  const query = options();
  for (const [name, values] of Object.entries(changes)) {
    query.delete(name);
    for (const value of [values ?? []].flat()) if (value !== "") query.append(name, value);
  }
  const address = `#${parts()[0] || "/"}${query.size ? `?${query}` : ""}`;
  history[isStep ? "pushState" : "replaceState"](null, "", address);
}

const LIST = "prstream.list";

/** The list as it was last seen in this tab, with its search, sort and page. */
export const lastList = {
  get: () => sessionStorage.getItem(LIST) ?? "#/",
  note: () => sessionStorage.setItem(LIST, `#/${options().size ? `?${options()}` : ""}`),
};

/** The list of the models that have a label. */
export const addressOfLabel = (key, value) =>
  `#/?${new URLSearchParams({ label: `${key}:${value}` })}`;
