// One site in the operations view.

import { link } from "../address.js";
import { moment } from "../clock.js";
import { h, svg } from "../dom.js";
import { age, speed, watts } from "../format.js";
import { amount } from "../parts.js";
import { advice, battery, isFresh, pill, presentAt, startFlag } from "./present.js";

export function siteCard({ site, step, outlooks, alerts }, now) {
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
      h("span.load", name),
      startFlag(step?.starts[name], present),
      said && pill(said.kind, words),
    );
  };
  return h(
    `a.site.${isFresh(site, now) ? "fresh" : "stale"}.${alerts.length ? "alerting" : ""}`,
    { href: link("site", { site: site.site }), "data-key": site.site },
    h("h3", h("span.name", site.name), alerts.length > 0 && h("span.tag.alarm", "alert")),
    h("span.age", { title: step && moment(step.time) }, step ? age(present - step.time) : "no data yet"),
    h("div.power", amount(watts(step?.wind_w))),
    h("div.speed", amount(speed(step?.hub_wind_ms))),
    sparkline(step?.last_day_w ?? [], site.rated_w),
    battery(site, step),
    h("ul.loads", site.loads.map(load)),
    h(
      "dl.flows",
      flows(site, step).map(([name, value]) => h("div", h("dt", name), h("dd", watts(value)))),
    ),
  );
}

/** Where the power comes from and goes to, as far as the site has such parts. */
export function flows(site, step) {
  return [
    site.pv_kw > 0 && ["Solar", step?.pv_w],
    [site.demand === "heating" ? "Heating" : "Demand", step?.load_w],
    site.has_grid && ["Grid import", step?.import_w],
    step?.unserved_w > 0 ? ["Unserved", step.unserved_w] : ["Surplus", step?.surplus_w],
  ].filter(Boolean);
}

/** An hour is a bar, against rated power; an unknown hour has none, and a calm one a thin line. */
function sparkline(hourly, ratedW) {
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
