// One site in the operations view.

import { link } from "../address.js";
import { moment } from "../clock.js";
import { h, svg } from "../dom.js";
import { age, compass, loadName, speed, watts } from "../format.js";
import { amount } from "../parts.js";
import { isNotable, statusPill } from "./members.js";
import { advice, battery, isFresh, origin, pill, presentAt, roughly, startFlag } from "./present.js";

export function siteCard({ site, step, outlooks, alerts, status }, now) {
  const present = presentAt(site, now);
  const load = (name) => {
    const said =
      site.learn &&
      advice(
        site,
        outlooks.find((outlook) => outlook.load === name),
        now,
      );
    const words =
      said && (said.until ? `Wait until ${said.until}` : [said.word, said.chance && h("small", said.chance)]);
    return h(
      "li",
      h("span.load", loadName(name)),
      startFlag(site, step?.starts[name], present),
      said && pill(said.kind, words),
    );
  };
  return h(
    `a.site.${isFresh(site, now) ? "fresh" : "stale"}.${alerts.length ? "alerting" : ""}`,
    { href: link("site", { site: site.site }), "data-key": site.site },
    h(
      "h3",
      h("span.name", site.name),
      step?.weather_model > 0 && h("span.tag", "weather model"),
      isNotable(status) && statusPill(status),
      site.warnings.length > 0 && h("span.tag.alarm", { title: site.warnings.join(" ") }, "sensor"),
      alerts.length > 0 && h("span.tag.alarm", "alert"),
    ),
    h("span.age", { title: step && moment(step.time) }, stepAge(step, present)),
    h("div.power", roughly(step, "wind_w"), amount(watts(step?.wind_w))),
    h("div.speed", roughly(step, "hub_wind_ms"), amount(speed(step?.hub_wind_ms)), windFrom(step)),
    sparkline(step?.last_day_w ?? [], site.rated_w),
    site.has_household && [battery(site, step), h("ul.loads", site.loads.map(load))],
    h(
      "dl.flows",
      flows(site, step).map(([label, name]) =>
        h("div", h("dt", label), h("dd", roughly(step, name), watts(step?.[name]))),
      ),
    ),
  );
}

export function stepAge(step, present) {
  if (!step) return "no data yet";
  if (!step.open) return age(present - step.time);
  return step.time > present ? "open step" : `${age(present - step.time)}, open`;
}

const windFrom = (step) =>
  step?.wind_direction_deg != null && h("small", ` ${compass(step.wind_direction_deg)}`);

/** Where the power comes from and goes to, as far as the site has such parts: [label, field of `balance`]. */
export function flows(site, step) {
  if (!site.has_household) return [];
  return [
    (site.pv_kw > 0 || step?.pv_measured > 0 || step?.pv_held > 0) && ["Solar", "pv_w"],
    [site.demand === "heating" && origin(step, "load_w") === "modelled" ? "Heating" : "Demand", "load_w"],
    site.has_grid && ["Grid import", "import_w"],
    step?.unserved_w > 0 ? ["Unserved", "unserved_w"] : ["Surplus", "surplus_w"],
  ].filter(Boolean);
}

/** An hour is a bar, against rated power; an unknown hour has none, and a calm one a thin line. */
export function sparkline(hourly, ratedW) {
  const top = Math.max(ratedW ?? 0, ...hourly) || 1;
  const bar = (value, i) =>
    value == null ? "" : `M${i * 10 + 1} 40v${-(1 + (39 * Math.max(value, 0)) / top).toFixed(1)}h8V40z`;
  const attributes = { viewBox: "0 0 240 40", preserveAspectRatio: "none", "aria-hidden": "true" };
  return svg(
    "svg.spark",
    attributes,
    svg("title", "Hourly power in the 24 hours to the newest step"),
    svg("path", { d: hourly.map(bar).join("") }),
  );
}
