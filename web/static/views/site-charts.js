// The charts of the site view.

import { startLanes } from "../charts/lanes.js";
import { field, timeline } from "../charts/timeline.js";
import { capital, chance, forecastName, quantity, share, speed, wattHours, watts } from "../format.js";
import { directionChart } from "./direction.js";
import { doubtShades } from "./quality.js";
import { loadInk } from "./track-record.js";

/** Each is {title, wide, description}, with no description where the site has no such part. */
export function siteCharts(site, history, doubts) {
  const { marks } = history;
  const gaps = { label: "No data", colour: "gap", hatched: true, spans: history.gaps };
  /** `reads` names the observed quantities behind the chart, whose doubtful readings it shows. */
  const plot = ({ reads = [], ...parts }) => {
    const doubted = reads.find((name) => marks.unused[name]);
    return timeline({
      period: history,
      shades: [gaps, ...doubtShades(doubts, reads, site.step_s)],
      format: watts,
      least: 100,
      open: reads.length && marks.open.some(Boolean) ? marks.open : undefined,
      unused: doubted && { values: marks.unused[doubted], format: quantity(doubted).format },
      ...parts,
      series: parts.series.filter(Boolean),
    });
  };
  const of = (name, label, colour, ink = { area: true }) => ({
    ...field(history, history.balance, name, label, { colour, ...ink }),
    modelled: marks.modelled[name],
  });
  const given = { site, history, plot, of };
  const judges = (question) => site.has_household && site.loads.length > 0 && site.advice === question;
  return [
    { title: "Wind", description: wind(given) },
    { title: "Power", description: power(given) },
    { title: "Wind direction", description: directionChart(site, history) },
    { title: "Battery", description: site.has_household && site.battery_wh > 0 && battery(given) },
    { title: "Demand and unserved energy", description: site.has_household && demand(given) },
    { title: "Useful starts", wide: true, description: judges("useful") && starts(given) },
    { title: "Covered starts", wide: true, description: judges("covered") && coveredStarts(given) },
    { title: "Forecast against actual", wide: true, description: forecast(given) },
    { title: "Surplus", wide: !site.learn, description: site.has_household && surplus(given) },
    { title: "Outlook", description: site.learn && judges(site.advice) && outlook(given) },
  ];
}

const wind = ({ site, history, plot, of }) =>
  plot({
    about: `${windHeight(site)}${modelNote(history.marks.modelled.hub_wind_ms)}`,
    reads: ["wind_speed_ms"],
    series: [of("hub_wind_ms", "Hub wind", "wind")],
    format: speed,
    least: 5,
    filled: history.balance.filled,
    none: site.metered && history.totals.steps ? "This site reports its power, and no wind." : undefined,
  });

function windHeight({ hub_height_m, sensor_height_m, assumed, members }) {
  if (members.length) return "The mean of the members' winds at their hubs.";
  if (hub_height_m === sensor_height_m) return "As the sensor gives it, which is taken to be the wind at the hub.";
  const height = (metres, key) => `${metres} m${assumed.includes(key) ? " (assumed)" : ""}`;
  return `Scaled from ${height(sensor_height_m, "sensor_height_m")} to the hub at ${height(hub_height_m, "hub_height_m")}.`;
}

const modelNote = (modelled) => (modelled.some(Boolean) ? " Modelled wind is a weather model’s." : "");

function power({ site, history, plot, of }) {
  const { modelled, steps } = history.marks;
  const sources = [
    modelled.wind_w.some((part) => part != null && part < 1) && "as metered",
    modelled.wind_w.some(Boolean) && "from the turbine's power curve",
  ];
  const source = sources.filter(Boolean).join(", or else ");
  const sun = steps.other_weather_model > 0 && site.pv_kw > 0 ? " The sun is in part a weather model’s." : "";
  return plot({
    about: source && `${capital(site.members.length ? `the sum of the members, ${source}` : source)}.${sun}`,
    reads: ["power_w", "pv_w", "irradiance_wm2"],
    series: [
      of("wind_w", "Wind power", "power"),
      (site.pv_kw > 0 || steps.pv_measured > 0) && of("pv_w", "Solar", "sun"),
    ],
    filled: history.balance.filled,
  });
}

const battery = ({ site, history, plot, of }) =>
  plot({
    about: `It holds ${wattHours(site.battery_wh)}, and keeps its level through gaps.`,
    reads: ["battery_pct"],
    series: [of("battery_wh", "Stored", "battery")],
    format: wattHours,
    least: site.battery_wh,
    none: whyUnbalanced(site, history),
  });

function demand({ site, history, plot, of }) {
  const { balanced, unserved_wh, load_wh } = history.totals;
  const profile = site.demand === "heating" ? "Heating demand" : `Demand (${site.demand})`;
  const label = history.marks.modelled.load_w.some((part) => part != null && part < 1) ? "Demand" : profile;
  return plot({
    about: balanced > 0 && `${wattHours(unserved_wh)} of ${wattHours(load_wh)} went unserved.`,
    reads: site.demand === "heating" ? ["load_w", "temperature_c"] : ["load_w"],
    open: undefined,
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
  return startLanes({ period: history, starts: history.starts, good: "useful", about });
}

function coveredStarts({ history }) {
  const about = "When a load would have run from the battery as it was, with no import and nothing unserved.";
  return startLanes({ period: history, starts: history.covered, good: "covered", about });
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
    about: `The probability of a ${site.advice} start, as given at the time.`,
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
