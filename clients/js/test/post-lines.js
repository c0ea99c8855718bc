// Posts each line of standard input to a model, for the test that restarts the service.

import { createInterface } from "node:readline";
import { Client } from "../dist/index.js";

const [url, name] = process.argv.slice(2);
const model = new Client(url, { retryForMs: 120_000, batchSize: 2 }).model(name);
const events = model.events();
await events.next();

let batch = [];
let n = 0;
for await (const line of createInterface({ input: process.stdin })) {
  if (batch.push(Number(line)) === 6) {
    ({ n } = await model.observe(batch));
    batch = [];
  }
}
for await (const event of events) if (event.data.n === n) break;
