// Compiled but never run: what the types should take, and what they should refuse.

import { Client } from "../dist/index.js";

const client = new Client();
const model = await client.create("a", { preset: "density", weights: { floor: 0.01 } });
await client.create("b", { parameters: { mean: { dist: "uniform", low: 0, high: 1 }, sd: 1 } });
await client.create("c", { method: "ensemble", members: { one: { preset: "density" } } });
await client.create("d", { method: "dp", dim: 2 });
await model.observe(new Float64Array(3));
await model.observe([[1, 2], { x: [3, null], label: "t" }]);
await model.observe([{ low: 1 }, { low: 1, high: Infinity }, { values: [0, 1], counts: [7, 2] }]);
await model.observe({ edges: [0.1, null], counts: new Uint32Array(2), label: "t" });
await model.predictive({ coordinate: "north", given: { east: 1, 2: 0.5 } });
export const score: number | null | undefined = (await model.observe(1)).log_predictive[0];
for await (const event of model.events()) if (event.type === "alarm") event.data.label;
await client.observe([{ labels: { host: "a" }, x: 1, time: new Date() }], { create: "metric" });
export const total: number = (await client.models({ label: { host: "a" }, sort: "-n" })).total;

// @ts-expect-error: an item of a bulk write names its model
await client.observe([{ x: 1 }]);
// @ts-expect-error: a histogram has counts
await model.observe({ edges: [1, 2] });
// @ts-expect-error: there is no such option
await model.mixing({ quantiles: [0.5] });
// @ts-expect-error: there is no such field
await client.create("e", { partcles: 5 });
