// What the first page shows while there are no models.

import { apiKey } from "../api.js";
import { actionButton, h } from "../dom.js";

export function firstSteps() {
  const service = new URL(".", location).href;
  const curl = [
    `curl '${service}v1/models/first/observations?create=density'`,
    apiKey.get() && '-H "Authorization: Bearer $PRSTREAM_API_KEY"',
    "-d '[4.1, 3.9, 7.2, 4.4, 6.8, 4.0, 3.6, 7.5, 4.2, 7.0]'",
  ];
  return h(
    "section.card.welcome",
    { hidden: "" },
    h("h2", "No models yet"),
    h("p", "A model learns the distribution behind the numbers that you send it. Make one:"),
    command(curl.filter(Boolean).join(" \\\n  ")),
    h("p", "Or send a column of your own file:"),
    command(`prstream feed mine data.csv --create density --url ${service.slice(0, -1)}`),
    h("p.hint", "It will appear here by itself."),
  );
}

function command(text) {
  const outcome = h("span.hint", { role: "status" });
  const copy = () => navigator.clipboard.writeText(text).then(() => "Copied");
  // Browsers offer the clipboard only on HTTPS and localhost.
  const button = navigator.clipboard && actionButton("Copy", outcome, copy);
  return h("div.command", h("pre", text), h("div", button, outcome));
}
