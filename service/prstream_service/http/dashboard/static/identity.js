// A model's name, kind and labels, as both pages show them.

import { addressOfLabel } from "./address.js";
import { h } from "./dom.js";

/** A labelled series' name ends in a digest, which is set apart so that the words stand out. */
export function nameParts(name) {
  const [, words, digest] = name.match(/^(.+?)(-[0-9a-f]{20})?$/);
  return [words, digest && h("span.digest", digest)];
}

export const linkTo = (name) => h("a", { href: `#/models/${name}`, title: name }, nameParts(name));

export function kindOf({ preset, method, kernel, dim }) {
  const words = [
    preset,
    !["pr", preset].includes(method) && method,
    kernel && `${kernel} kernel`,
    dim > 1 && `${dim} coordinates`,
  ];
  return words.filter(Boolean).join(" · ");
}

/** Each leads to the models that share it. A list has too many for Tab to stop at. */
export const chipsOf = (labels, { tabindex = 0 } = {}) =>
  Object.entries(labels ?? {}).map(([key, value]) =>
    h("a.chip", { href: addressOfLabel(key, value), title: value, tabindex }, `${key}=${value}`),
  );
