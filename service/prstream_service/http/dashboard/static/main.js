// Shows the page that the address names, and asks for a key when the service wants one.

import { modelInAddress } from "./address.js";
import { apiKey } from "./api.js";
import { listPage } from "./pages/list.js";
import { modelPage } from "./pages/model.js";

const main = document.querySelector("main");
const dialog = document.querySelector("#key-dialog");
const keyInput = document.querySelector("#key");
let visit = new AbortController();

function showPage() {
  visit.abort();
  visit = new AbortController();
  const name = modelInAddress();
  document.title = name ? `${name} · prstream` : "prstream";
  main.replaceChildren(name ? modelPage(name, visit.signal) : listPage(visit.signal));
}

function askForKey(reason) {
  document.querySelector("#key-reason").textContent = reason;
  keyInput.value = apiKey.get();
  if (!dialog.open) dialog.showModal();
  keyInput.select();
}

dialog.addEventListener("submit", (event) => {
  if (event.submitter.value !== "save") return;
  apiKey.set(keyInput.value.trim());
  showPage();
});
document.querySelector("#key-button").addEventListener("click", () => askForKey(""));
addEventListener("unauthorized", () => {
  visit.abort(); // asking again with the same key is no use
  askForKey(apiKey.get() ? "The service refused this key." : "This service needs a key.");
});
addEventListener("hashchange", () => {
  showPage();
  scrollTo(0, 0);
  main.querySelector("h1").focus({ preventScroll: true });
});
showPage();
