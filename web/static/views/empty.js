// What to do next, while the store has no site.

import { h } from "../dom.js";

const WAYS = [
  [
    "Watch FMI stations",
    "Restart the service with the ids of some stations.",
    "tuuli serve --fmi 100996,101004",
  ],
  [
    "Replay your own files",
    "Run this beside the service, with the same --store.",
    "tuuli replay FILE_OR_FOLDER",
  ],
  [
    "Connect a sensor",
    "Publish to the broker that the service named when it started.",
    `mosquitto_pub -q 1 -t tuuli/in/roof/observation \\\n  -m "{\\"time\\": $(date +%s), \\"wind_speed_ms\\": 6.4}"`,
  ],
  ["Just look around", "A dozen sites on generated weather, with no network.", "tuuli demo"],
];

export function emptyView() {
  const way = ([title, text, command]) =>
    h("section.card", h("h2", title), h("p.about", text), h("pre", { tabindex: 0 }, command));
  const element = h(
    "div.view.empty",
    h(
      "div.heading",
      h("h1", "No wind yet"),
      h(
        "p",
        "The service is running, and its store is empty. This page fills in by itself when data arrives.",
      ),
    ),
    h("div.pair", WAYS.map(way)),
  );
  return { element, update: ({ show }) => show() };
}
