// Alert rules and their firings in words.

import { moment, seconds } from "../clock.js";
import { h } from "../dom.js";
import { forecastName, lasted, number, percent, perUnit, UNKNOWN } from "../format.js";
import { tableCard } from "../parts.js";

const MOST_ROWS = 500;
const minutes = (value) => (value == null ? UNKNOWN : lasted(60 * value));
const METRICS = {
  rmse_pu: { name: "RMSE", format: perUnit, onErrors: true },
  mape_pct: { name: "MAPE", format: percent, onErrors: true },
  mpe_pct: { name: "Size of MPE", format: percent, onErrors: true },
  imbalance_cost: { name: "Imbalance cost", format: (value) => number(value, 2, 0), onErrors: true },
  battery_pct: { name: "Battery", format: percent, side: "below" },
  battery_ahead_pct: { name: "Battery forecast", format: percent, side: "below" },
  silence_minutes: { name: "Silence", format: minutes, side: "for over" },
  unknown_minutes: { name: "Power unknown", format: minutes, side: "for over" },
  stopped_minutes: { name: "Turbine stopped in usable wind", format: minutes, side: "for over" },
  underperformance_pct: { name: "A turbine's shortfall against its neighbours", format: percent },
};
const CAUSES = { plant: "mostly the turbine", weather: "mostly the weather forecast" };

/** What a rule watches (`terms`), the same with a firing's cause (`text`), and how to write its values. */
export function ruleTerms(alert) {
  const { name, format, onErrors = false, side = "above" } = METRICS[alert.metric];
  const terms = [
    `${name} ${side} ${format(alert.level)}`,
    alert.window && ` over ${alert.window}`,
    onErrors ? ` for ${forecastName(alert)}` : alert.horizon && ` within ${alert.horizon}`,
    alert.for && `, lasting ${alert.for}`,
  ]
    .filter(Boolean)
    .join("");
  return { onErrors, format, terms, text: alert.cause ? `${terms}; ${CAUSES[alert.cause] ?? alert.cause}` : terms };
}

/** A table of rows of `tuuli alerts`, the newest first. `before` are columns to put ahead of the rule's name. */
export function firingsCard(title, before = []) {
  const columns = [
    ...before,
    ["Rule", (row) => row.rule],
    ["Watches", (row) => h("span.wraps", ruleTerms(row).terms)],
    ["Fired", (row) => moment(seconds(row.fired))],
    [
      "Lasted",
      (row) => (row.cleared ? lasted(seconds(row.cleared) - seconds(row.fired)) : h("span.tag.alarm", "firing")),
    ],
    ["Worst", (row) => ruleTerms(row).format(row.peak)],
    ["Cause", (row) => CAUSES[row.cause] ?? row.cause ?? UNKNOWN, "The larger part of an error, or the weakest turbine"],
  ];
  const table = tableCard(title, columns, before.length + 3);
  const draw = (rows, keys, none = "No rule fired in this period.") => {
    const more = rows.length > MOST_ROWS ? ` The CSV has all ${rows.length}, and the table ${MOST_ROWS}.` : "";
    table.draw(rows.toReversed(), `The newest first.${more}`, none, { keys, most: MOST_ROWS });
  };
  return { element: table.element, draw };
}

/** An item of a site's list of firing alerts. */
export const firingLine = (alert) =>
  h(
    "li",
    h("div", h("strong", alert.rule), h("span", ruleTerms(alert).text), h("span.when", `Fired ${moment(alert.fired)}`)),
  );
