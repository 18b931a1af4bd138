// Doubtful readings: the rows of `tuuli quality`, as a table and as shades on the charts.

import { interval, seconds } from "../clock.js";
import { capital, number, quantity } from "../format.js";
import { tableCard } from "../parts.js";

const MOST_ROWS = 200;
const KEYS = ["site", "quantity", "reason", "from", "to", "steps", "used"];
const MEANINGS = {
  impossible: "no sensor can measure this",
  stuck: "one value, though it should have changed",
  contradicted: "the other sensors say otherwise",
  outlier: "far from all its other readings",
  missing: "a gap too long to fill",
  spike: "far above its neighbours",
  calm: "exactly zero for a day: ice, or a real calm",
  excluded: "by tuuli exclude",
};

/** A shade for each reason among the stretches of some quantities. */
export function doubtShades(stretches, quantities, stepS) {
  const own = stretches.filter((row) => quantities.includes(row.quantity) && row.reason !== "missing");
  const label = (row) => {
    const reason = row.quantity === quantities[0] ? row.reason : `${quantity(row.quantity).name} ${row.reason}`;
    return `${capital(reason)}${row.used ? ", but used" : ""}`;
  };
  return [...Map.groupBy(own, label)].map(([text, rows]) => ({
    label: text,
    colour: rows[0].used ? "sun" : "alarm",
    spans: rows.map((row) => span(row, stepS)),
  }));
}

const span = (row, stepS) => [Math.min(seconds(row.from), seconds(row.to) - stepS), seconds(row.to)];

export function qualityCard() {
  let stepS;
  const table = tableCard(
    "Doubtful readings",
    [
      ["When", (row) => interval(...span(row, stepS))],
      ["Quantity", (row) => quantity(row.quantity).name],
      ["Why", (row) => `${capital(row.reason)}: ${MEANINGS[row.reason]}`],
      ["Used", (row) => (row.used ? "Yes" : "No")],
      ["Steps", (row) => number(row.steps)],
    ],
    4,
  );
  table.element.classList.add("wordy");
  return {
    element: table.element,
    draw(stretches, site) {
      stepS = site.step_s;
      table.element.hidden = !stretches.length;
      const newest = stretches.toSorted((a, b) => seconds(b.to) - seconds(a.to));
      const rest = stretches.length > MOST_ROWS ? ` These are the newest; tuuli quality lists them all.` : "";
      table.draw(newest, `They stay in the store as they were received.${rest}`, undefined, { keys: KEYS, most: MOST_ROWS });
    },
  };
}
