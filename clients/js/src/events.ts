// Server-sent events, read with fetch since EventSource cannot send a key.

import { Backoff, Deadline, TRANSIENT_STATUSES, refusalOf, replyOf } from "./session.js";
import type { Call, Failure, Session } from "./session.js";
import type { Schemas } from "./types.js";

export type ModelEvent =
  | { type: "update"; data: Schemas["Update"] }
  | { type: "rebalance"; data: Schemas["RebalanceEvent"] }
  | { type: "alarm"; data: Schemas["RecentObservation"] }
  | { type: "incident"; data: Schemas["Incident"] }
  | { type: "lost"; data: Schemas["Update"] };

const TYPES = ["update", "rebalance", "alarm", "incident", "lost"];
const SILENCE_MS = 60_000; // the service speaks at least every 15 seconds

export async function* follow(
  session: Session,
  path: string,
  signal?: AbortSignal,
): AsyncGenerator<ModelEvent, void> {
  const place: Call = {};
  let backoff = new Backoff(session, signal);
  while (true) {
    let failure: Failure = { cause: "the stream ended" };
    const request = session.prepare("GET", path, place);
    const silence = new Deadline(SILENCE_MS, signal);
    try {
      const response = await request(silence.signal);
      if (!response.ok || !response.body) failure = { reply: await replyOf(response) };
      else {
        for await (const event of eventsIn(response.body, silence, place)) {
          backoff = new Backoff(session, signal);
          yield event;
        }
      }
    } catch (cause) {
      failure = { cause };
    } finally {
      silence.release();
    }
    if ("reply" in failure && !TRANSIENT_STATUSES.includes(failure.reply.status)) {
      throw refusalOf(failure.reply);
    }
    await backoff.after(failure);
  }
}

async function* eventsIn(body: ReadableStream<Uint8Array>, silence: Deadline, place: Call) {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let unread = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    silence.pause(); // time that the caller takes is not the service's silence
    const blocks = (unread + decoder.decode(chunk.value, { stream: true })).split(/\r?\n\r?\n/);
    unread = blocks.pop()!;
    for (const block of blocks) {
      const lines = block.split("\n");
      const field = (name: string) =>
        lines.find((line) => line.startsWith(name))?.slice(name.length) ?? "";
      const type = field("event:").trim();
      place.lastEventId = field("id:").trim() || place.lastEventId;
      if (TYPES.includes(type)) yield { type, data: JSON.parse(field("data:")) } as ModelEvent;
    }
    silence.restart();
  }
}
