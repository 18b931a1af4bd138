// How a site stands now, in the words and marks that the views share.

import { Refusal } from "../api.js";
import { near, seconds } from "../clock.js";
import { h } from "../dom.js";
import { gauge } from "../parts.js";
import { chance, forecastName, number, percent, perUnit, ratio, share } from "../format.js";

/** The site that the address names, else the first with data. */
export function chosenSite(sites, params) {
  const site = params.site
    ? sites.find((one) => one.site === params.site)
    : (sites.find((one) => one.last) ?? sites[0]);
  if (!site) throw new Refusal(`the store has no site “${params.site}”`);
  return site;
}

/** Generated weather runs on a clock of its own until it has caught up with ours. */
export const presentAt = (site, now) => (site.source === "generated" ? Math.min(site.last ?? now, now) : now);
export const isFresh = (site, now) => site.last != null && presentAt(site, now) - site.last <= site.fresh_s;

/** The advice on a load as {kind, word, chance, next}. Old data gives no advice. */
export function advice(site, outlook, now) {
  const present = presentAt(site, now);
  if (outlook?.time == null) return { kind: "unknown", word: "Unknown", next: "No outlook yet" };
  if (present - seconds(outlook.time) > site.fresh_s)
    return { kind: "unknown", word: "Unknown", next: "The data is too old to tell" };
  const likely = chance(outlook.probability);
  if (outlook.go) return { kind: "go", word: "Start now", chance: likely };
  const when = (text) => near(seconds(text), present);
  let next = "No forecast to look ahead with";
  if (outlook.forecast_until) next = `No good start by ${when(outlook.forecast_until)}`;
  if (outlook.next_start)
    next = `Next good start ${when(outlook.next_start)} (${chance(outlook.next_probability)})`;
  return {
    kind: "wait",
    word: "Wait",
    chance: likely,
    next,
    until: outlook.next_start && when(outlook.next_start),
  };
}

/** Without the service the advice may have turned, so the style sheet swaps it for "Unknown". */
export const pill = (kind, ...words) => [
  h(`span.pill.${kind}.while-connected`, words),
  h("span.pill.unknown.while-lost", "Unknown"),
];

export function startFlag(start, present) {
  if (!start) return h("span.flag", "none decided");
  const title = "The newest start that is decided: whether it would have run on wind alone";
  return h(
    `span.flag.${start.useful ? "useful" : "failed"}`,
    { title },
    h("span", start.useful ? "useful " : "not useful "),
    near(start.time, present),
  );
}

export function battery(site, step) {
  const level = ratio(step?.battery_wh, site.battery_wh);
  return h(
    "div.battery",
    h("span", "Battery"),
    site.battery_wh ? [gauge(level), h("b", share(level))] : h("b", "none"),
  );
}

/** What a rule watches, and how to write its values. */
export function ruleTerms(alert) {
  const [name, format] = {
    rmse_pu: ["RMSE", perUnit],
    mape_pct: ["MAPE", percent],
    mpe_pct: ["Size of MPE", percent],
    battery_pct: ["Battery", percent],
    silence_minutes: ["Silence", (minutes) => `${number(minutes)} min`],
  }[alert.metric];
  const onErrors = !["battery_pct", "silence_minutes"].includes(alert.metric);
  const limit = `${alert.metric === "battery_pct" ? "below" : "above"} ${format(alert.level)}`;
  return { onErrors, format, text: `${name} ${limit}${onErrors ? ` for ${forecastName(alert)}` : ""}` };
}
