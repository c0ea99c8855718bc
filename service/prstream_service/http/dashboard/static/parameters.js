// Where the mass of one parameter of the mixing distribution lies.

import { FINE_LEVELS, groupsIn } from "./groups.js";
import { extent, padded } from "./statistics.js";

/** As `groupsIn` gives them, each with its `share`. */
export async function groupsOf(snapshot, parameter) {
  const { parameters, member } = await snapshot.mixing();
  const { quantiles } = parameters[parameter];
  // Means that are closer than the values scatter make one group of values.
  const sd = /^mean/.test(parameter) && parameters[parameter.replace("mean", "sd")];
  const found = groupsIn(
    FINE_LEVELS.map((level) => quantiles[level]),
    sd ? sd.quantiles[0.5] : 0,
  );
  for (const group of found.groups) {
    const [low, high] = [group.low, group.high].map((end) => (Number.isFinite(end) ? end : null));
    const reply = await snapshot.read("mixing/probability", { member, parameter, low, high });
    group.share = reply.probability;
  }
  return found;
}

/** The part of a grid that holds the bulk and every group: a long tail would squash the rest. */
export function bulkOf(grid, { quantiles }, groups) {
  const bulk = padded([quantiles[0.025], quantiles[0.975]], 0.3);
  const [low, high] = extent([...bulk, ...groups.flatMap(({ range }) => range)]);
  const range = [Math.max(low, grid[0]), Math.min(high, grid.at(-1))];
  return range[0] < range[1] ? range : extent(grid);
}
