// What to do next, while the store has no site.

import { fill, h } from "../dom.js";
import { inputsCard } from "./inputs.js";

const WAYS = [
  [
    "Connect your equipment",
    "Run these in the service’s folder. The first asks about your turbine, battery and MQTT broker. " +
      "The second finds the weather station, meter and battery on that broker. Then restart the service.",
    "tuuli init\ntuuli listen --write",
  ],
  [
    "Watch a place, with no sensor",
    "Restart the service with coordinates, for a weather model’s values, or with the ids of FMI stations.",
    "tuuli serve --at 62.01,-6.77\ntuuli serve --fmi 100996,101004",
  ],
  [
    "Replay your own files",
    "Run this beside the service, with the same --store.",
    "tuuli replay FILE_OR_FOLDER",
  ],
  [
    "Send a reading yourself",
    "Publish to the broker that the service named when it started.",
    `mosquitto_pub -q 1 -t tuuli/in/home/observation \\\n  -m "{\\"time\\": $(date +%s), \\"wind_speed_ms\\": 6.4}"`,
  ],
  ["Just look around", "Sites on generated weather, with no network.", "tuuli demo"],
];

export function emptyView() {
  const way = ([title, text, command], i) =>
    h(`section.card.${i ? "" : "wide"}`, h("h2", title), h("p.about", text), h("pre", { tabindex: 0 }, command));
  const [line, table] = [h("p"), inputsCard()];
  const head = h("div.heading", h("h1", "No wind yet"), line);
  const element = h("div.view.empty", head, table.element, h("div.pair", WAYS.map(way)));

  function update({ inputs, now, show }) {
    const state = inputs.length ? "waits for a first reading from its inputs" : "its store is empty";
    fill(line, `The service is running, and ${state}. This page fills in by itself when data arrives.`);
    table.draw(inputs, now);
    show();
  }
  return { element, update };
}
