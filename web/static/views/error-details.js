// Two closer looks at a site's forecast errors: where they lie, and whether the quantiles held.

import { valueAxis } from "../charts/axes.js";
import { chart, key } from "../charts/chart.js";
import { dots, line } from "../charts/traces.js";
import { h, refill } from "../dom.js";
import { fineShare, forecastName, number, share, UNKNOWN, watts } from "../format.js";
import { menu, tableCard } from "../parts.js";

const quarter = (place) => ["Under 25%", "25% to 50%", "50% to 75%", "75% and over"][place - 1];
const monthName = (month) => new Date(2000, month - 1).toLocaleString("en", { month: "long" });

/** The ways to split the errors: the menu's text, the name of a group, and a line about them. */
const GROUPS = {
  forecast: ["By forecast power", quarter, "By the forecast, as a share of rated power."],
  power: ["By actual power", quarter, "By the actual power, as a share of rated power."],
  wind: ["By wind speed", (from) => `${from} to ${from + 2} m/s`, "By the wind at the hub."],
  direction: ["By wind direction", String, "By the direction from which the wind blew."],
  hour: ["By hour", (hour) => `${String(hour).padStart(2, "0")}:00`, "By the hour of the day."],
  day: ["By day", String, "By day. At a site with a market, that is the delivery day."],
  month: ["By month", monthName, "By month, with the years pooled."],
};

/** The way to split that the address asks for, or else one that suits the site. */
export const chosenGroups = (params, site) =>
  Object.hasOwn(GROUPS, params.by) ? params.by : site.rated_w ? "forecast" : "month";

export function errorDetails() {
  let by;
  const groups = tableCard(
    "Where the errors lie",
    [
      ["Group", (row) => (row[by] == null ? UNKNOWN : GROUPS[by][1](row[by]))],
      ["Forecast", (row) => forecastName(row)],
      ["Intervals", (row) => number(row.n)],
      ["RMSE", (row) => watts(row.rmse_w)],
      ["Bias", (row) => watts(row.bias_w), "Actual minus forecast"],
    ],
    2,
  );
  const reliability = chart("Reliability of the quantiles", "inset");
  const element = h("div.pair", groups.element, reliability.element);

  /** `isShown` picks the rows of the chosen horizon, and `ink` gives a forecast's colour and dash. */
  function draw(found, isShown, ink) {
    by = found.by;
    const choices = Object.entries(GROUPS).map(([value, [text]]) => [value, text]);
    refill(groups.extra, menu("Split", "by", choices, by));
    groups.draw(found.groups.filter(isShown), GROUPS[by][2], undefined, { keys: found.keys.groups });
    reliability.draw(() => describe(found.reliability.filter(isShown), ink));
  }

  return { element, draw };
}

function describe(rows, ink) {
  const axis = valueAxis([1], share);
  const forecasts = [...Map.groupBy(rows, forecastName).values()];
  const points = [...new Set(rows.map((row) => row.quantile))].sort();
  const trace = (own) => {
    const [x, y] = ["quantile", "below_share"].map((name) => own.map((row) => row[name]));
    return [...line(x, y, { ...ink(own[0]), width: 1.2 }), ...dots(x, y, ink(own[0]).colour, 7)];
  };
  return {
    x: axis,
    y: axis,
    about: "How often the actual power lay below each quantile. Above the diagonal, the quantile was too high.",
    none: !rows.length && "No forecast with quantiles was scored at this horizon.",
    traces: [...line([0, 1], [0, 1], { colour: "faint", width: 0.6 }), ...forecasts.flatMap(trace)],
    legend: [
      ...forecasts.map(([first]) => [key(ink(first).colour, ink(first).dash), forecastName(first)]),
      [key("faint"), "Perfect"],
    ],
    points,
    read: (i) => [
      `Below P${Math.round(100 * points[i])}`,
      ...rows
        .filter((row) => row.quantile === points[i])
        .map((row) => [forecastName(row), `${fineShare(row.below_share)} of ${number(row.n)}`]),
    ],
    rows: () => rows,
  };
}
