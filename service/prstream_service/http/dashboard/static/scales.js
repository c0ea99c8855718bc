// What a model's coordinates and parameters are called, and the scale that they are on.

import { number } from "./format.js";

export const coordinateName = ({ columns, dim }, index) =>
  columns?.[index] ?? (dim > 1 ? `x[${index}]` : "x");

function transformOf(spec, index) {
  const transform = Array.isArray(spec.transform) ? spec.transform[index] : spec.transform;
  const [x, { type, shift, low, high }] = [coordinateName(spec, index), transform ?? {}];
  if (type === "logit")
    return { name: `logit(${x})`, undo: (y) => low + (high - low) / (1 + Math.exp(-y)) };
  if (type !== "log") return null;
  const shifted = shift ? `${x} ${shift > 0 ? "−" : "+"} ${number(Math.abs(shift))}` : x;
  return { name: `log(${shifted})`, undo: (y) => shift + Math.exp(y) };
}

/** The kind and coordinates of such as "corr[0,1]". Other parameters' indices are no coordinates. */
function partsOf(parameter) {
  const [, kind, indices = "0"] = parameter.match(/^(mean|sd|corr)(?:\[([\d,]+)\])?$/) ?? [];
  return [kind, kind ? indices.split(",").map(Number) : []];
}

/** Such as "mean of wait" for "mean[1]", or "sd of log(x)". */
export function parameterName(spec, parameter) {
  const [kind, indices] = partsOf(parameter);
  if (!kind || !(spec.columns || indices.some((index) => transformOf(spec, index))))
    return parameter;
  const names = indices.map(
    (index) => transformOf(spec, index)?.name ?? coordinateName(spec, index),
  );
  return `${kind} of ${names.join(" and ")}`;
}

/** Groups of a transformed mean, each with where it is in the data's `own` units. */
export function inOwnUnits(groups, spec, parameter) {
  const [kind, [index]] = partsOf(parameter);
  const transform = kind === "mean" && transformOf(spec, index);
  if (!transform) return groups;
  const own = ({ middle }) => `${coordinateName(spec, index)} = ${number(transform.undo(middle))}`;
  return groups.map((group) => ({ ...group, own: own(group) }));
}
