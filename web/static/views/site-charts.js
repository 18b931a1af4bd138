// The charts of the site view, each as [title, kind, description or nothing where the site has no such part].

import { field, startLanes, timeline } from "../charts/timeline.js";
import { chance, forecastName, share, speed, wattHours, watts } from "../format.js";
import { loadInk } from "./track-record.js";

export function siteCharts(site, history) {
  const { balance, totals, forecast } = history;
  const of = (name, label, ink) => field(history, balance, name, label, ink);
  const shades = [{ label: "No data", colour: "gap", hatched: true, spans: history.gaps }];
  const plot = (about, format, least, series, more = {}) =>
    timeline({ period: history, about, format, least, series: series.filter(Boolean), shades, ...more });
  const demand = site.demand === "heating" ? "Heating demand" : `Demand (${site.demand})`;
  const outlooks = Object.entries(history.outlook).map(([load, columns], i) => ({
    ...field(history, columns, "probability", load, { ...loadInk(i), plain: i > 0 }),
    name: `${load}_probability`,
  }));
  return [
    ["Wind", "", plot(`At the hub, ${site.hub_height_m} m up.`, speed, 5, [of("hub_wind_ms", "Hub wind", { colour: "wind", area: true })], { filled: balance.filled, none: site.metered ? "This site reports its power, and no wind." : undefined })],
    ["Power", "", plot(site.metered ? "As metered." : "From the turbine's power curve.", watts, 100, [
      of("wind_w", "Wind power", { colour: "power", area: true }),
      site.pv_kw > 0 && of("pv_w", "Solar", { colour: "sun", area: true }),
    ], { filled: balance.filled })],
    ["Battery", "", site.battery_wh > 0 && plot(`It holds ${wattHours(site.battery_wh)}, and keeps its level through gaps.`, wattHours, site.battery_wh, [of("battery_wh", "Stored", { colour: "battery", area: true })])],
    ["Demand and unserved energy", "", plot(`${wattHours(totals.unserved_wh)} of ${wattHours(totals.load_wh)} went unserved.`, watts, 100, [
      of("unserved_w", "Unserved", { colour: "alarm", area: true }),
      site.has_grid && of("import_w", "Grid import", { colour: "power", dash: "dashed", area: true, plain: true }),
      of("load_w", demand, { colour: "faint", width: 1, plain: true }),
    ])],
    ["Useful starts", "wide", site.loads.length > 0 && startLanes({
      period: history,
      starts: history.starts,
      about: `When a load, started on an empty ${wattHours(site.battery_wh)} battery, would have run to its end on wind alone.`,
    })],
    ["Forecast against actual", "wide", timeline({
      period: history,
      format: watts,
      least: 100,
      shades,
      about: "Mean power in each scored interval.",
      none: "No forecast was scored in this period.",
      series: forecast ? [
        field(forecast, forecast, "actual_w", "Actual", { colour: "power", area: true }),
        field(forecast, forecast, "forecast_w", `Forecast: ${forecastName(forecast)}`, { colour: "sun", dash: "dashed", plain: true }),
      ] : [],
    })],
    ["Surplus", site.learn ? "" : "wide", plot("Power that neither the demand nor the battery could take.", watts, 100, [of("surplus_w", "Surplus", { colour: "wind", area: true })])],
    ["Outlook", "", outlooks.length > 0 && plot("The probability of a useful start, as given at the time.", share, 1, outlooks, {
      levels: [{ label: `Advised from ${chance(site.confidence)}`, value: site.confidence, colour: "ink" }],
    })],
  ];
}
