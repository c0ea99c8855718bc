// The service's routes. Addresses are relative, so that the page works behind a path prefix.

const KEY = "prstream.key";
const LONGEST_SILENCE_MS = 45_000; // three of the service's heartbeats

export const apiKey = {
  get: () => sessionStorage.getItem(KEY) ?? "",
  set: (key) => sessionStorage.setItem(KEY, key),
};

/** A refusal by the service, or with status 0, a failure to reach it. */
export class Problem extends Error {
  constructor({ status, code, field, detail }) {
    super(detail);
    Object.assign(this, { status, code, field });
  }
}

/** Whether an error is the service's, or a cancellation, and so no fault of the page. */
export const isRoutine = (error) => error instanceof Problem || error.name === "AbortError";

export const modelPath = (name, route) => `v1/models/${name}${route ? `/${route}` : ""}`;

async function send(path, { query = {}, method = "GET", body, signal }) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => [name, value]),
  );
  const address = pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
  const headers = apiKey.get() ? { Authorization: `Bearer ${apiKey.get()}` } : {};
  const response = await fetch(address, {
    method,
    headers,
    body: JSON.stringify(body),
    signal,
    cache: "no-store",
  });
  if (response.ok) return response;
  const { status } = response;
  const problem = await response.json().catch(() => ({}));
  throw new Problem({ detail: `the service answered ${status}`, ...problem, status });
}

function asProblem(error) {
  if (isRoutine(error)) return error;
  return new Problem({ status: 0, detail: "the service cannot be reached; trying again" });
}

export async function request(path, options) {
  try {
    return await (await send(path, options)).json();
  } catch (error) {
    throw asProblem(error);
  }
}

/** Server-sent events as {type, data}. EventSource would not do: it cannot send a header. */
export async function* events(path, signal) {
  try {
    const response = await send(path, { signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let chunk; !(chunk = await readOrGiveUp(reader)).done;) {
      const blocks = (unfinished + chunk.value).split(/\r?\n\r?\n/);
      unfinished = blocks.pop();
      for (const block of blocks) {
        const field = (name) => block.match(new RegExp(`^${name}: ?([^\r\n]*)`, "m"))?.[1];
        if (field("data")) yield { type: field("event"), data: JSON.parse(field("data")) };
      }
    }
  } catch (error) {
    throw asProblem(error);
  }
}

/** A connection can die without closing, as when a laptop changes network. */
function readOrGiveUp(reader) {
  const timer = setTimeout(() => reader.cancel(), LONGEST_SILENCE_MS);
  return reader.read().finally(() => clearTimeout(timer));
}
