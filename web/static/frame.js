// What surrounds every view: the tabs, the state of the connection, and the credits.

import { link } from "./address.js";
import { hour } from "./clock.js";
import { byId, h, refill } from "./dom.js";
import { capital, count } from "./format.js";

export const TITLES = {
  operations: "Operations",
  site: "Site",
  farm: "Farm",
  errors: "Forecast errors",
  market: "Market",
  turbine: "Turbine",
  alerts: "Alerts",
  atlas: "Atlas",
};

export function showTabs({ view, params: { site, from, to, last } }, store) {
  // A turbine's health needs both wind and a meter.
  const isJudged = (one) => one.has_health && [undefined, one.site].includes(site);
  const isFarm = (one) => one.members.length > 0 && [undefined, one.site, ...one.members].includes(site);
  const hasMarket = (one) => one.market && [undefined, one.site].includes(site);
  const needs = { turbine: isJudged, farm: isFarm, market: hasMarket };
  const isShown = ([name]) => !needs[name] || name === view || store?.sites.some(needs[name]);
  const tab = ([name, title]) => {
    const href = link(name, name === "operations" ? {} : { site, from, to, last });
    return h("a", { href, "aria-current": name === view && "page", "data-key": name }, title);
  };
  refill(byId("views"), Object.entries(TITLES).filter(isShown).map(tab));
}

const MOST_WARNINGS = 5;
let noticed = [];

/** A line that begins with a site's id keeps that id as it is. */
const asSentence = (text) => `${/^\w+[:,] /.test(text) ? text : capital(text)}${/[.?]$/.test(text) ? "" : "."}`;

/** Whether the notices above every view already show this warning. */
export const isNoticed = (text) => noticed.some((line) => line.endsWith(text));

/** `status` is the last that the service gave, and `failure` why the view could not be brought up to date. */
export function showState({ status, lost, failure }) {
  const notice = (title, text) => h("p.notice", h("strong", title), " ", text);
  const warnings = lost || !status ? [] : status.warnings;
  noticed = warnings.slice(0, MOST_WARNINGS);
  const more = warnings.length - noticed.length;
  const since = status ? `What you see is from ${hour(status.now)}. ` : "";
  const troubles =
    lost || !status
      ? []
      : [
          ...status.problems.map((text) => notice("The service is not ready.", `${capital(text)}.`)),
          ...noticed.map((text) => notice("Needs attention.", asSentence(text))),
          more > 0 && notice(`${count(more, "more warning")}.`, "Each site's own are on its page, and /healthz has all."),
        ];
  refill(
    byId("notices"),
    lost && notice("The connection to tuuli is lost.", `${since}The page keeps trying.`),
    !lost &&
      failure &&
      notice("This cannot be shown.", [
        `${capital(failure)}${failure.endsWith("?") ? "" : "."} `,
        h("a", { href: link("operations") }, "See all sites"),
      ]),
    troubles,
  );
  refill(byId("connection"), lost ? "Not connected" : "Connected");
  document.body.classList.toggle("lost", lost);
}

export function showCredits({ sites, timezone }) {
  const sources = new Set(sites.map((site) => site.source));
  const outside = (href, text) => h("a", { href, rel: "noreferrer" }, text);
  const credits = new Map(sites.flatMap((site) => site.credits).map((credit) => [credit.name, credit]));
  const credit = ({ name, url, licence, licence_url }) =>
    h("span", "Data: ", outside(url, name), ", ", outside(licence_url, licence), ".");
  // Among real sites, a generated one has the word in its name instead.
  byId("generated").hidden = !sources.has("generated") || sources.size > 1;
  refill(
    byId("credits"),
    [...credits.values()].map(credit),
    sources.has("generated") &&
      h("span", "Generated weather is made up by tuuli, and was not measured anywhere. The same goes for its prices."),
    h("span", `Times are in ${timezone}. A dash means unknown.`),
  );
}
