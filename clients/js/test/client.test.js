// Run by tests/clients/test_javascript.py, which starts a service and sets PRSTREAM_URL.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client, PartlyRefusedError, RefusedError, UnavailableError } from "../dist/index.js";

const url = process.env.PRSTREAM_URL;
const client = new Client(url);
const GRID = { parameters: { mean: { dist: "discrete", values: [0, 2] }, sd: 1 } };
const VALUES = Array.from({ length: 20 }, (_, index) => Math.sin(index));

let count = 0;
const newName = () => `js-${process.pid}-${count++}`;

/** A client whose writes each take the next fault: null, "lose" the reply, or a Response. */
function faulty(faults, options = {}) {
  const send = async (address, request) => {
    const fault = request.method === "GET" ? null : faults.shift();
    if (fault instanceof Response) return fault;
    const response = await fetch(address, request);
    if (fault !== "lose") return response;
    await response.arrayBuffer();
    throw new TypeError("the connection dropped");
  };
  return new Client(url, { ...options, fetch: send });
}

test("a first observation has the prior predictive density", async () => {
  const model = await client.create(newName(), GRID);
  const scored = await model.observe({ x: 1, label: "é" }, { include: ["cdf"] });
  assert.ok(Math.abs(scored.log_predictive[0] + 0.5 + Math.log(2 * Math.PI) / 2) < 1e-6);
  assert.ok(Math.abs(scored.cdf[0] - 0.5) < 1e-6);
  assert.equal((await model.recent()).observations[0].label, "é");
  assert.ok((await client.models()).some((each) => each.name === model.name && each.n === 1));
});

test("a prediction takes the names of columns", async () => {
  const model = await client.create(newName(), { columns: ["a", "b"], particles: 64, warmup: 10 });
  await model.observe(VALUES.map((x, index) => [x, Math.cos(3 * index)]));
  assert.deepEqual(
    await model.predictive({ coordinate: "a", given: { b: 0.5 }, points: 2 }),
    await model.predictive({ coordinate: 0, given: { 1: 0.5 }, points: 2 }),
  );
});

test("open ends are left out of a range, and are null in a histogram", async () => {
  let sent;
  const record = async (_, request) => ((sent = JSON.parse(request.body)), Response.json({}));
  const model = new Client(url, { fetch: record }).model("unsent");
  await model.observe([
    { low: 1, high: Infinity },
    { x: NaN, low: -Infinity, high: 2 },
    { x: 3, low: NaN, high: null },
    { edges: Float64Array.of(1, Infinity), counts: Uint32Array.of(4, 5) },
  ]);
  assert.deepEqual(sent, [{ low: 1 }, { high: 2 }, { x: 3 }, { edges: [1, null], counts: [4, 5] }]);
  await assert.rejects(model.observe({ low: Infinity }), { field: "low" });
});

test("each method reaches its route with its options", async () => {
  const model = await client.create(newName(), { dim: 2, particles: 128, warmup: 10 });
  await assert.rejects(model.mixing(), { code: "warming_up", status: 409 });
  await model.observe(VALUES.map((x, index) => Float64Array.of(x, Math.cos(3 * index))));
  assert.equal((await model.score([[0, NaN]])).log_predictive.length, 1);
  assert.equal((await model.rebalance({ method: "move" })).method, "move");
  assert.equal((await model.refit({ permutations: 2 })).n, 20);
  assert.equal((await model.describe()).status, "ready");
  const { quantiles } = (await model.mixing({ q: [0.1, 0.9] })).parameters["mean[0]"];
  assert.deepEqual(Object.keys(quantiles), ["0.1", "0.9"]);
  const surface = await model.mixingDensity({ parameter: ["mean[0]", "sd[1]"], points: 3 });
  assert.equal(surface.density.flat().length, 9);
  const all = await model.mixingProbability({ parameter: "mean[0]", low: -Infinity });
  assert.ok(all.probability > 0.999);
  assert.equal((await model.particles()).masses.length, 128);
  assert.deepEqual((await model.predictive({ x: [0, 1], given: { 0: 0.5 } })).x, [0, 1]);
  assert.equal((await model.sample({ count: 3, seed: 0 })).samples.length, 3);
  assert.equal((await model.attrition()).particles, 128);
  await assert.rejects(model.clusters(), { code: "not_applicable" });
  await assert.rejects(model.members(), { code: "not_applicable" });
  await assert.rejects(model.allocations([[0, 0]]), { code: "not_applicable" });
});

test("lost replies and refusals are retried, and a split batch gives one reply", async () => {
  const busy = new Response("", { status: 429, headers: { "Retry-After": "1" } });
  const faults = ["lose", null, "lose", new Response("", { status: 503 }), null, busy];
  const flaky = faulty(faults, { batchSize: 7 });
  const started = performance.now();
  const model = await flaky.create(newName(), GRID);
  const scored = await model.observe(Float64Array.from(VALUES));
  assert.ok(performance.now() - started >= 1000);
  assert.deepEqual(scored, await (await client.create(newName(), GRID)).observe(VALUES));

  faults.push("lose", null, "lose");
  const copy = await flaky.fromBytes(newName(), await model.toBytes());
  assert.equal((await copy.describe()).n, 20);
  await copy.delete();
  await assert.rejects(copy.delete(), { code: "model_not_found" });
});

test("a call that gave up can be repeated with its key", async () => {
  const flaky = faulty([null, null, "lose"], { batchSize: 5, retryForMs: 0 });
  const model = await flaky.create(newName(), GRID);
  const error = await model.observe(VALUES).catch((error) => error);
  assert.ok(error instanceof UnavailableError);
  assert.equal(error.applied, 5);
  assert.equal((await model.observe(VALUES, { idempotencyKey: error.idempotencyKey })).n, 20);
});

test("a refusal names the item among all that were passed", async () => {
  const model = await new Client(url, { batchSize: 2 }).create(newName(), GRID);
  await assert.rejects(model.observe([1, 2, 3, Infinity]), { index: 3, applied: 0 });
  await assert.rejects(model.observe([1, 2, { x: 3, se: NaN }]), { field: "se", applied: 0 });
  const expected = { index: 3, applied: 2, message: /^item 3: se/ };
  await assert.rejects(model.observe([1, 2, 3, { x: 4, se: -1 }]), expected);
  assert.equal((await model.describe()).n, 2);
  assert.throws(() => client.model(".."), RefusedError);
});

test("a signal or a timeout ends a request that hangs", async () => {
  const hang = (_, { signal }) =>
    new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  const signal = AbortSignal.timeout(20);
  const patient = new Client(url, { fetch: hang });
  await assert.rejects(patient.models({ signal }), { name: "TimeoutError" });
  const impatient = new Client(url, { fetch: hang, timeoutMs: 10, retryForMs: 50 });
  await assert.rejects(impatient.models(), UnavailableError);
});

test("events come until the model is deleted", async (context) => {
  const model = await client.create(newName(), { ...GRID, alarm: { tail_below: 0.001 } });
  const events = model.events();
  context.after(() => events.return());
  assert.equal((await events.next()).value.data.n, 0);
  await model.observe({ x: 9, label: "odd\u2028one" });
  const { type, data } = (await events.next()).value;
  assert.deepEqual([type, data.label], ["alarm", "odd\u2028one"]);
  assert.equal((await events.next()).value.type, "update");
  await model.delete();
  await assert.rejects(events.next(), { code: "model_not_found" });
});

test("a key too long for a later request applies nothing", async () => {
  const model = await new Client(url, { batchSize: 5 }).create(newName(), GRID);
  const options = { idempotencyKey: "k".repeat(254) };
  await assert.rejects(model.observe(VALUES, options), { code: "invalid_request", applied: 0 });
  assert.equal((await model.describe()).n, 0);
});

test("a metric takes dates, counts late items, forecasts and remembers", async () => {
  const model = await new Client(url, { batchSize: 9 }).create(newName(), { preset: "metric" });
  const at = (minute) => new Date(Date.UTC(2024, 0, 1, 0, minute));
  const items = Array.from({ length: 40 }, (_, index) => ({ x: index % 2, time: at(index) }));
  await model.observe(items.slice(0, 30));
  const scored = await model.observe(items);
  assert.deepEqual([scored.late, scored.n, scored.incident.length], [30, 40, 40]);
  const { time } = await model.forecast({ horizon: "2m" });
  assert.deepEqual(time, [at(40) / 1000, at(41) / 1000]);
  assert.deepEqual((await model.timeline({ from: at(38) })).high, scored.high.slice(38));
  await assert.rejects(model.observe({ x: 1, time: new Date(NaN) }), { field: "time" });
});

test("a model is compared with another, and around a moment", async () => {
  const [a, b] = [await client.create(newName(), GRID), await client.create(newName(), GRID)];
  const at = (minute) => new Date(Date.UTC(2024, 0, 1, 0, minute));
  await a.observe(Array.from({ length: 60 }, (_, index) => ({ x: 0, time: at(index) })));
  await b.observe(Array(60).fill(2));
  const found = await a.compare({ with: b, q: [0.5] });
  assert.deepEqual([found.p_value < 0.001, found.quantiles["0.5"].difference], [true, 2]);
  assert.deepEqual(await a.compare({ with: b.name, q: [0.5] }), found);
  const around = await a.compare({ at: at(30), window: "10m" });
  assert.deepEqual([around.n_a, around.n_b, around.where], [10, 10, []]);
});

test("settings, silences and incidents, whose events resume", async (context) => {
  const model = await client.create(newName(), { preset: "metric" });
  const at = (minute) => new Date(Date.UTC(2024, 0, 1, 0, minute));
  const labels = { suite: model.name };
  const changed = await model.configure({ labels, incidents: { for: "1m" } });
  for (const bad of [NaN, Infinity]) {
    const refusal = { code: "invalid_request", field: "for" };
    await assert.rejects(model.configure({ incidents: { for: bad } }), refusal);
  }
  await assert.rejects(client.silence({ match: labels, from: at(NaN), to: 0 }), /Invalid Date/);
  assert.deepEqual(await model.settings(), changed);
  const { models } = await client.silence({ match: labels, from: at(100), to: at(109) });
  assert.deepEqual(models, [model.name]);

  const firstChunkOnly = async (address, request) => {
    const reader = (await fetch(address, request)).body.getReader();
    return new Response((await reader.read()).value);
  };
  const events = new Client(url, { fetch: firstChunkOnly }).model(model.name).events();
  context.after(() => events.return());
  await events.next();
  const x = (index) => (index < 300 ? 100 : 10) + ((index * 37) % 11);
  const items = Array.from({ length: 310 }, (_, index) => ({ x: x(index), time: at(index) }));
  assert.equal((await model.observe(items)).silenced, 10);
  const { type, data } = (await events.next()).value;
  const { incidents } = await client.incidents({ status: "open", label: labels, from: at(0) });
  assert.deepEqual([type, data.id], ["incident", incidents[0].id]);
  assert.deepEqual((await model.incidents()).incidents, incidents);
});

const streamOf = async (model) => (await model.recent()).observations.map(({ x }) => x);

test("a bulk write is split, retried and joined in the order given", async () => {
  const job = newName();
  const labelsOf = (at) => ({ job, "1": `hôte "${at % 3}"` });
  for (const at of [0, 1, 2]) await client.create({ labels: labelsOf(at) }, GRID);
  const items = VALUES.map((x, at) => ({ labels: labelsOf(at), x, time: new Date(1000 * at) }));
  const problem = { status: 429, code: "queue_full", detail: "busy", index: 0 };
  const faults = ["lose", Response.json({ errors: [problem] }), null, "lose"];
  const scored = await faulty(faults, { batchSize: 5 }).observe(items, { include: ["cdf"] });
  const alone = await client.create(newName(), GRID);
  const second = (_, at) => at % 3 === 1;
  const expected = await alone.observe(VALUES.filter(second), { include: ["cdf"] });
  assert.deepEqual(scored.cdf.filter(second), expected.cdf);
  assert.deepEqual(await streamOf(client.model({ labels: labelsOf(1) })), VALUES.filter(second));
  const listed = await client.models({ label: { job }, sort: "n", limit: 1 });
  assert.deepEqual([listed.total, listed.length, listed[0].labels], [3, 1, labelsOf(2)]);
});

test("a model's refusal is thrown, and the others learn", async () => {
  const [good, bad] = [newName(), await client.create(newName(), GRID)];
  const items = [1, 1, -1, 1, 1].map((se, x) => ({ model: bad.name, x, se }));
  items.unshift({ model: good, x: 1, labels: { x: "y" } });
  const parted = new Client(url, { batchSize: 2 });
  const error = await parted.observe(items, { create: "density" }).catch((caught) => caught);
  assert.ok(error instanceof PartlyRefusedError);
  const [{ model, index, applied, field }] = error.scored.errors;
  assert.deepEqual([model, index, applied, field], [bad.name, 3, 2, "se"]);
  assert.deepEqual(error.scored.n, [1, 2, 2, null, null, null]);
  assert.deepEqual(await streamOf(bad), [0, 1]);
  const missing = await client.observe([{ model: newName(), x: 1 }], { throwErrors: false });
  assert.equal(missing.errors[0].code, "model_not_found");
  await assert.rejects(client.observe([{ labels: { a: 1 }, x: 1 }]), { field: "labels" });
  await assert.rejects(client.observe([{ x: 1 }]), { field: "model" });
});

test("a bulk write counts the late items of all its requests", async () => {
  const labels = { job: newName() };
  const items = [1, 2, 2, 3, 1].map((time) => ({ labels, x: 1, time }));
  const scored = await new Client(url, { batchSize: 3 }).observe(items, { create: "metric" });
  assert.deepEqual([scored.late, scored.errors], [2, []]);
});

test("a writer keeps each model's order past lost replies, refusals and late items", async () => {
  const [job, refused] = [newName(), []];
  const onRefused = (item, error) => refused.push([item.x, error.index, error.code]);
  const writer = faulty(["lose", null, "lose"], { batchSize: 4 }).writer({
    create: "metric",
    onRefused,
  });
  const labelsOf = (at) => ({ job, host: `${at % 2}` });
  [0, 1, 1e200, 3, 4, 5].forEach((x, at) => writer.add({ labels: labelsOf(at), x }));
  writer.add({ labels: { ...labelsOf(1), zone: "" }, x: 6, time: new Date(0) });
  await writer.close();
  assert.deepEqual(await streamOf(client.model({ labels: labelsOf(0) })), [0, 4]);
  assert.deepEqual(await streamOf(client.model({ labels: labelsOf(1) })), [1, 3, 5]);
  assert.deepEqual([refused, writer.late], [[[1e200, 2, "invalid_observation"]], 1]);
  assert.throws(() => writer.add({ model: job, x: 1 }), /closed/);
});

test("a writer holds its items while the service fails, and throws a refusal once", async () => {
  const model = await client.create(newName(), GRID);
  const writer = faulty(["lose"], { retryForMs: 0 }).writer({ capacity: 2 });
  writer.add({ model: model.name, x: 1 });
  writer.add({ model: newName(), x: 2 });
  assert.throws(() => writer.add({ model: model.name, x: 3 }), { name: "WriterFullError" });
  await assert.rejects(writer.flush(), UnavailableError);
  assert.equal(writer.unsent.length, 2);
  await assert.rejects(writer.flush(), { code: "model_not_found", index: 1 });
  await writer.close();
  assert.deepEqual([await streamOf(model), writer.unsent], [[1], []]);
});
