// A site's market: what its forecasts' errors cost, the prices, and the bids for the next delivery day.

import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { field, timeline } from "../charts/timeline.js";
import { interval, seconds } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { forecastName, money, number, UNKNOWN, wattHours, watts } from "../format.js";
import { heading, remarksList, siteMenu, switches, tableCard } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { chosenSite } from "./present.js";
import { firingsCard } from "./rules.js";

const PRICES = {
  day_ahead_per_mwh: ["Day-ahead", { colour: "ink", plain: true }],
  imbalance_per_mwh: ["Imbalance", { colour: "series-1" }],
  surplus_per_mwh: ["Surplus", { colour: "series-2" }],
  shortage_per_mwh: ["Shortage", { colour: "series-1" }],
};
const sum = (key) => (row) => money(row[key], row.currency);
const difference = (a, b) => (row) => money(row[a] == null ? null : row[a] - row[b], row.currency);
const COSTS = [
  ["Forecast", (row) => forecastName(row)],
  ["Priced intervals", (row) => `${number(row.n_priced)} of ${number(row.n)}`],
  ["RMSE", (row) => watts(row.rmse_w)],
  ["Revenue", sum("revenue")],
  ["Imbalance cost", sum("imbalance_cost"), "What a perfect forecast would have added"],
  ["Per MWh", sum("cost_per_mwh")],
];
const BID_SCORES = [
  ["Bids from", (row) => row.model],
  ["Intervals", (row) => number(row.n)],
  ["Revenue", sum("revenue")],
  ["Over the forecast", difference("revenue", "forecast_revenue"), "Against selling the forecast as it is"],
  ["Under perfect", difference("perfect_revenue", "revenue"), "Against selling exactly what was delivered"],
];
const energy = (value) => (value == null ? UNKNOWN : `${number(value, 3)} MWh`);

/** An amount that is short enough for a chart's axis. The line above the chart names the currency. */
function short(value) {
  if (value == null) return UNKNOWN;
  const [size, suffix] = Math.abs(value) >= 1e6 ? [1e6, "M"] : Math.abs(value) >= 1e4 ? [1e3, "k"] : [1, ""];
  return `${number(value / size, 2, 0)}${suffix}`;
}

const SCHEDULE = [
  ["Interval", (row) => row.interval],
  ["Bid", (row) => energy(row.bid_mwh)],
  ["Forecast", (row) => energy(row.forecast_mwh)],
  ["P10", (row) => energy(row.p10_mwh)],
  ["P90", (row) => energy(row.p90_mwh)],
];

export function marketView() {
  const [head, controls, verdict, remarks] = [h("div"), h("div.controls"), h("p.verdict"), remarksList()];
  const [costChart, priceChart] = [chart("Imbalance cost so far"), chart("Prices")];
  const [costs, scores] = [tableCard("What the errors cost", COSTS), tableCard("What bids would have earned", BID_SCORES)];
  const [bids, alerts] = [bidCards(), firingsCard("Alerts on cost")];
  const element = h(
    "div.view",
    h("div.bar", head, controls),
    verdict,
    costs.element,
    remarks.element,
    h("div.pair", costChart.element, priceChart.element),
    bids.element,
    scores.element,
    alerts.element,
  );

  async function update({ sites, params, now, signal, show }) {
    const selling = sites.filter((one) => one.market);
    const usual = selling.toSorted((a, b) => b.rated_w - a.rated_w).find((one) => one.makes_bids) ?? selling[0];
    const site = chosenSite(sites, { site: usual?.site, ...params });
    const span = period(params, site, usualSpan(site, now, "30d"));
    const [found] = await Promise.all([
      get("market", { site: site.site, model: params.model, ...span.asked }, signal),
      loadPlotly(),
    ]);
    signal.throwIfAborted();
    const { id, currency } = found.market;
    const where = site.source === "generated" ? "Money at generated prices" : `Money in the market ${id}`;
    fill(head, heading(site.name, `${where}, ${interval(found.from, found.to)}.`));
    refill(controls, siteMenu(selling, site.site), span.controls(found));
    fill(verdict, found.in_words);
    verdict.hidden = !found.in_words;
    remarks.draw(found.remarks);
    costs.draw(
      found.costs,
      "Each forecast as it stood at the gate, sold as it is. A few extreme prices can decide much of a sum.",
      "No forecast from before a gate was scored in this period.",
      { keys: found.keys.costs },
    );
    scores.element.hidden = !site.makes_bids;
    scores.draw(found.bid_scores, "Each day's schedule, settled at that day's prices.", "No bid was settled in this period.", {
      keys: found.keys.bid_scores,
    });
    alerts.element.hidden = !found.alerts.length;
    alerts.draw(found.alerts, found.keys.alerts);
    show();

    const ink = (one, place) => ({ colour: one.model === "persistence" ? "faint" : `series-${place % 5}` });
    costChart.draw(
      timeline({
        period: found,
        format: short,
        about: `The running total in ${currency}. It falls where an error happened to pay.`,
        none: "No interval of this period has all its prices.",
        series: found.cost_so_far.map((one, place) => ({
          ...field(one, one, "cost_so_far", forecastName(one), ink(one, place)),
          name: `${one.model}_${one.horizon}_cost_so_far`,
        })),
      }),
    );
    priceChart.draw(
      timeline({
        period: found,
        format: short,
        about: `In ${currency} per MWh.${site.source === "generated" ? " They are generated, and no market's." : ""}`,
        none: "The market has no prices in this period.",
        series: found.prices.map((one) => field(one, one, one.name, ...PRICES[one.name])),
      }),
    );
    bids.draw(found.schedule, found.keys.schedule, found.market.timezone);
    return site.name;
  }

  return { element, update };
}

/** One delivery day's bids, as a chart beside a table. The table's CSV is that of `tuuli bid`. */
function bidCards() {
  const [plot, table, remarks] = [chart("Bids"), tableCard("Schedule", SCHEDULE), remarksList()];
  const element = h("div.view", plot.element, remarks.element, table.element);

  function draw(schedule, keys, timeZone) {
    element.hidden = !schedule;
    if (!schedule) return;
    const clock = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "short" });
    const hour = (time) => clock.format(1000 * time);
    const step_s = schedule.steps_s[schedule.model];
    const time = Array.from({ length: (schedule.to - schedule.from) / step_s }, (_, i) => schedule.from + (i + 1) * step_s);
    const byEnd = new Map(schedule.rows.map((row) => [seconds(row.time), row]));
    const column = (name) => time.map((end) => byEnd.get(end)?.[name] ?? null);
    const series = (name, label, ink) => ({ name, label, ink, time, bucket_s: step_s, values: column(name) });
    const hasBand = column("p10_mwh").some((value) => value != null);
    const models = Object.keys(schedule.steps_s).map((model) => [model, { model }, model === schedule.model]);
    refill(plot.extra, models.length > 1 && switches("From", models));
    const described = timeline({
      period: schedule,
      format: (value) => wattHours(value == null ? null : 1e6 * value),
      least: 0.001,
      bandName: "P10 to P90",
      about: `For delivery on ${schedule.day}, from ${schedule.model}. The gate is at ${hour(schedule.gate)} in ${timeZone} on the day before. The axis is in the page's own zone.`,
      series: [
        {
          ...series("forecast_mwh", "Forecast", { colour: "power", dash: "dashed" }),
          ...(hasBand && { low: column("p10_mwh"), high: column("p90_mwh") }),
        },
        series("bid_mwh", "Bid", { colour: "ink" }),
      ],
    });
    // The delivery day is not part of the period, so it is nothing to zoom into.
    plot.draw((width) => ({ ...described(width), zoom: null }));
    // The interval on the market's clock is for the table alone, and stays out of the CSV.
    const span = (end) => `${hour(end - step_s)}–${hour(end)}`;
    const rows = schedule.rows.map((row) => Object.defineProperty({ ...row }, "interval", { value: span(seconds(row.time)) }));
    table.draw(rows, `On the market's clock, ${timeZone}. In the CSV, each time is the end of its interval, in UTC.`, undefined, { keys });
    remarks.draw(schedule.remarks);
  }

  return { element, draw };
}
