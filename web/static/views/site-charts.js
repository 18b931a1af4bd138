// The charts of the site view.

import { field, startLanes, timeline } from "../charts/timeline.js";
import { chance, forecastName, share, speed, wattHours, watts } from "../format.js";
import { loadInk } from "./track-record.js";

/** Each is {title, wide, description}, with no description where the site has no such part. */
export function siteCharts(site, history) {
  const shades = [{ label: "No data", colour: "gap", hatched: true, spans: history.gaps }];
  const plot = (parts) =>
    timeline({
      period: history,
      shades,
      format: watts,
      least: 100,
      ...parts,
      series: parts.series.filter(Boolean),
    });
  const of = (name, label, colour, ink = { area: true }) =>
    field(history, history.balance, name, label, { colour, ...ink });
  const given = { site, history, plot, of };
  return [
    { title: "Wind", description: wind(given) },
    { title: "Power", description: power(given) },
    { title: "Battery", description: site.battery_wh > 0 && battery(given) },
    { title: "Demand and unserved energy", description: demand(given) },
    { title: "Useful starts", wide: true, description: site.loads.length > 0 && starts(given) },
    { title: "Forecast against actual", wide: true, description: forecast(given) },
    { title: "Surplus", wide: !site.learn, description: surplus(given) },
    { title: "Outlook", description: site.learn && site.loads.length > 0 && outlook(given) },
  ];
}

const wind = ({ site, history, plot, of }) =>
  plot({
    about: `At the hub, ${site.hub_height_m} m up.`,
    series: [of("hub_wind_ms", "Hub wind", "wind")],
    format: speed,
    least: 5,
    filled: history.balance.filled,
    none: site.metered && history.totals.steps ? "This site reports its power, and no wind." : undefined,
  });

const power = ({ site, history, plot, of }) =>
  plot({
    about: site.metered ? "As metered." : "From the turbine's power curve.",
    series: [of("wind_w", "Wind power", "power"), site.pv_kw > 0 && of("pv_w", "Solar", "sun")],
    filled: history.balance.filled,
  });

const battery = ({ site, history, plot, of }) =>
  plot({
    about: `It holds ${wattHours(site.battery_wh)}, and keeps its level through gaps.`,
    series: [of("battery_wh", "Stored", "battery")],
    format: wattHours,
    least: site.battery_wh,
    none: whyUnbalanced(site, history),
  });

function demand({ site, history, plot, of }) {
  const { balanced, unserved_wh, load_wh } = history.totals;
  const label = site.demand === "heating" ? "Heating demand" : `Demand (${site.demand})`;
  return plot({
    about: balanced > 0 && `${wattHours(unserved_wh)} of ${wattHours(load_wh)} went unserved.`,
    series: [
      of("unserved_w", "Unserved", "alarm"),
      site.has_grid && of("import_w", "Grid import", "power", { dash: "dashed", area: true, plain: true }),
      of("load_w", label, "faint", { width: 1, plain: true }),
    ],
    none: whyUnbalanced(site, history),
  });
}

function starts({ site, history }) {
  const empty = `started on an empty ${wattHours(site.battery_wh)} battery`;
  const about = `When a load, ${empty}, would have run to its end on wind alone.`;
  return startLanes({ period: history, starts: history.starts, about });
}

function forecast({ history: { forecast: pairs }, plot }) {
  const ink = { colour: "sun", dash: "dashed", plain: true };
  return plot({
    about: "Mean power in each scored interval.",
    series: [
      pairs && field(pairs, pairs, "actual_w", "Actual", { colour: "power", area: true }),
      pairs && field(pairs, pairs, "forecast_w", `Forecast: ${forecastName(pairs)}`, ink),
    ],
    none: "No forecast was scored in this period.",
  });
}

const surplus = ({ site, history, plot, of }) =>
  plot({
    about: "Power that neither the demand nor the battery could take.",
    series: [of("surplus_w", "Surplus", "wind")],
    none: whyUnbalanced(site, history),
  });

const outlook = ({ site, history, plot }) =>
  plot({
    about: "The probability of a useful start, as given at the time.",
    series: Object.entries(history.outlook).map(([load, columns], i) => ({
      ...field(history, columns, "probability", load, { ...loadInk(i), plain: i > 0 }),
      name: `${load}_probability`,
    })),
    format: share,
    least: 1,
    levels: [{ label: `Advised from ${chance(site.confidence)}`, value: site.confidence, colour: "ink" }],
  });

function whyUnbalanced(site, { totals }) {
  const needs = [site.demand === "heating" && "temperature", site.pv_kw > 0 && "irradiance and coordinates"];
  const listed = needs.filter(Boolean).join(", ");
  return totals.steps && listed ? `This is unknown without the site's ${listed}.` : undefined;
}
