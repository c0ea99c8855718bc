// Keeping a page current without burdening the service.

import { Problem, request } from "./api.js";
import { setText } from "./dom.js";
import { sentence } from "./format.js";

const REST_PER_WORK = 3; // so that a page waits on the service a quarter of the time at most
const LONGEST_REST_MS = 15_000;
const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 8000;
const PROBE_EVERY_MS = 3000;
const LONGEST_PROBE_MS = 5000;
const NO_ANSWER = "the service or its store is not answering, so this page may be out of date";

export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

function showConnection(state) {
  const badge = document.querySelector("#connection");
  badge.dataset.state = state;
  setText(badge, state);
  const main = document.querySelector("main");
  main.ariaBusy = state === "Loading" ? "true" : null;
  main.classList.toggle("stale", state === "Reconnecting");
}

/** Throws once the service or its store stops answering. A stopped one closes no connection. */
async function probing(signal) {
  for (await sleep(PROBE_EVERY_MS); !signal.aborted; await sleep(PROBE_EVERY_MS)) {
    await request("readyz", {
      signal: AbortSignal.any([signal, AbortSignal.timeout(LONGEST_PROBE_MS)]),
    }).catch((error) => {
      if (signal.aborted) return;
      throw new Problem({ status: error.status ?? 0, detail: NO_ANSWER });
    });
  }
}

/** Whether something has changed since it was last looked at. Many changes count as one. */
export class Changes {
  constructor() {
    this.#reset();
  }

  #reset() {
    this.noted = new Promise((resolve) => (this.note = resolve));
  }

  async next() {
    await this.noted;
    this.#reset();
  }
}

/** Calls `refresh`, rests, waits for `due`, and so on until the signal aborts. */
export async function keepRefreshing(refresh, { restMs, rest = sleep, due, signal }) {
  while (!signal.aborted) {
    const start = performance.now();
    await refresh();
    const earned = Math.min(REST_PER_WORK * (performance.now() - start), LONGEST_REST_MS);
    await rest(Math.max(restMs, earned));
    await due?.();
  }
}

/**
 * Runs `follow(signal, succeeded)` while the tab is visible, and again whenever it ends or fails.
 * The reason for a failure stands in `notice` until `follow` calls `succeeded`.
 */
export function stayLive(follow, notice, pageSignal) {
  let visible;
  const restart = () => {
    visible?.abort();
    visible = new AbortController();
    if (document.hidden) showConnection("Paused");
    else if (!pageSignal.aborted) retrying(follow, notice, visible.signal);
  };
  document.addEventListener("visibilitychange", restart, { signal: pageSignal });
  pageSignal.addEventListener("abort", restart);
  restart();
}

async function retrying(follow, notice, signal) {
  let delay = FIRST_RETRY_MS;
  const succeeded = () => {
    delay = FIRST_RETRY_MS;
    setText(notice, "");
    showConnection("Live");
  };
  showConnection("Loading");
  while (!signal.aborted) {
    const attempt = new AbortController();
    const own = AbortSignal.any([signal, attempt.signal]);
    try {
      await Promise.race([follow(own, () => own.aborted || succeeded()), probing(own)]);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) reportError(error);
      if (error.status === 401) {
        setText(notice, "This service needs a valid key. Enter one with the API key button.");
        showConnection("Locked");
        dispatchEvent(new Event("unauthorized"));
        return;
      }
      setText(notice, sentence(error.status === 503 ? NO_ANSWER : error.message));
      showConnection(error.status === 404 ? "Waiting" : "Reconnecting");
    } finally {
      attempt.abort();
    }
    await sleep(delay);
    delay = Math.min(2 * delay, LONGEST_RETRY_MS);
  }
}
