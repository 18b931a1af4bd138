// Every site's newest state, with firing alerts first, and the members of a group folded under it.

import { link, note } from "../address.js";
import { get } from "../api.js";
import { iso, moment, near } from "../clock.js";
import { csvButton } from "../csv.js";
import { fill, h, refill } from "../dom.js";
import { count, number, ratio, share, UNKNOWN, watts } from "../format.js";
import { heading, menu, stat } from "../parts.js";
import { groupCard } from "./group-card.js";
import { inputsCard, isFailing } from "./inputs.js";
import { hasFault } from "./members.js";
import { advice, isFresh, presentAt } from "./present.js";
import { ruleTerms } from "./rules.js";
import { siteCard } from "./site-card.js";

const MOST_CARDS = 24;
const KEY =
  "Wind is at the hub. The bars are hourly power over the last 24 hours, against rated power. " +
  "≈ marks a value that is held, filled, modelled or assumed, and not measured. " +
  "✓ and ✕ tell whether the newest decided start would have run: covered, from the battery as it was, " +
  "or useful, on wind alone; " +
  "a percentage beside advice is the chance that a start now will.";
const ORDERS = {
  name: ["Name", () => 0],
  power: ["Most power", ({ step }) => -(step?.wind_w ?? -Infinity)],
  wind: ["Most wind", ({ step }) => -(step?.hub_wind_ms ?? -Infinity)],
  battery: ["Lowest battery", ({ site, step }) => ratio(step?.battery_wh, site.battery_wh) ?? Infinity],
  age: ["Oldest data", ({ site }) => site.last ?? -Infinity],
};

export function operationsView() {
  let entries, now, order;
  const [groups, opened] = [h("div.groups"), new Set()];
  const [head, stats, firing, list, sorting] = [
    h("div"),
    h("dl.stats"),
    h("ul.alerts", { "aria-label": "Firing alerts" }),
    h("div.sites"),
    h("div"),
  ];
  const search = h("input", {
    type: "search",
    placeholder: "Name",
    oninput: () => (note({ find: search.value }), drawList()),
  });
  const controls = h(
    "div.controls",
    h("label.field", h("span", "Find"), search),
    sorting,
    csvButton("Sites", () => listed().map(record)),
  );
  const [table, remark] = [inputsCard(), h("p.remark", KEY)];
  const element = h("div.view", h("div.bar", head, controls), firing, stats, groups, list, remark, table.element);

  function listed() {
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
    return sorted(entries.filter(({ site }) => plain(`${site.name} ${site.site}`).includes(plain(search.value.trim()))));
  }

  function sorted(some) {
    const rank = ORDERS[order][1];
    const urgency = (entry) => 2 * Math.sign(entry.alertsWithin) + hasFault(entry.standing ?? entry);
    return some.toSorted((a, b) => urgency(b) - urgency(a) || rank(a) - rank(b) || 0);
  }

  /** Put the groups among these entries into `folds`, and the other sites into `cards`. */
  function drawInto(folds, cards, some) {
    const members = (entry) => () => drawInto(h("div.groups"), h("div.sites"), sorted(entry.members));
    const sites = some.filter((entry) => !entry.members.length);
    fill(
      folds,
      some.filter((entry) => entry.members.length).map((entry) => groupCard(entry, now, opened, members(entry))),
    );
    fill(cards, sites.map((entry) => siteCard(entry, now)));
    cards.classList.toggle("many", (cards === list ? entries : sites).length > MOST_CARDS);
    return [folds, cards];
  }

  function drawList() {
    // A search also finds the sites that are folded away.
    const shown = listed().filter((entry) => search.value.trim() || !entry.isMember);
    drawInto(groups, list, shown);
    if (!shown.length) fill(list, h("p.none", "No site has such a name."));
  }

  async function update({ sites, inputs, params, signal, show, ...context }) {
    const found = await get("now", {}, signal);
    entries = entriesOf(sites, found);
    [now, order] = [context.now, Object.hasOwn(ORDERS, params.order) ? params.order : "name"];
    if (document.activeElement !== search) search.value = params.find ?? "";
    fill(head, heading("Operations", summary(entries, now)));
    refill(
      sorting,
      menu(
        "Order",
        "order",
        Object.entries(ORDERS).map(([value, [text]]) => [value, text]),
        order,
      ),
    );
    fill(
      firing,
      entries.flatMap(({ site, alerts }) => alerts.map((alert) => alertLine(site, alert, now))),
    );
    // A group's power is that of its members once more.
    const ordinary = entries.filter((entry) => !entry.members.length);
    fill(stats, totals(ordinary, found.alerts, now), inputs.length > 0 && inputsStat(inputs));
    table.draw(inputs, now);
    drawList();
    show();
  }

  return { element, update };
}

/** Each site with what is known of it now. A group's entry has those of its `members`. */
function entriesOf(sites, found) {
  const bySite = (rows) => Map.groupBy(rows, (row) => row.site);
  const [steps, outlooks, alerts, groups] = [found.sites, found.outlooks, found.alerts, found.groups].map(bySite);
  const statuses = bySite(found.groups.flatMap((group) => group.members));
  const entries = new Map(
    sites.map((site) => {
      const [step] = steps.get(site.site) ?? [];
      const entry = {
        site: { ...site, last: step?.time },
        step,
        outlooks: outlooks.get(site.site) ?? [],
        alerts: alerts.get(site.site) ?? [],
        standing: groups.get(site.site)?.[0],
        status: statuses.get(site.site)?.[0].status,
        isMember: statuses.has(site.site),
      };
      return [site.site, entry];
    }),
  );
  const alertsWithin = (entry) => entry.members.reduce((sum, member) => sum + alertsWithin(member), entry.alerts.length);
  for (const entry of entries.values()) entry.members = entry.site.members.map((id) => entries.get(id));
  for (const entry of entries.values()) entry.alertsWithin = alertsWithin(entry);
  return [...entries.values()];
}

function summary(entries, now) {
  const newest = Math.max(...entries.map(({ site }) => site.last ?? -Infinity));
  if (newest === -Infinity) return "No site has an observation yet.";
  if (entries.some(({ site }) => isFresh(site, now)))
    return `The newest step of each site, as of ${moment(Math.min(newest, now))}.`;
  return [
    `Nothing is arriving now. These are the last known steps, up to ${moment(newest)}; `,
    h("a", { href: link("atlas") }, "the atlas"),
    " shows the whole period.",
  ];
}

function totals(entries, alerts, now) {
  const fresh = entries.filter(({ site }) => isFresh(site, now));
  const sum = (value) => (fresh.length ? fresh.reduce((total, entry) => total + value(entry), 0) : null);
  const power = sum(({ step }) => step.wind_w);
  const used = fresh.every(({ site }) => site.rated_w)
    ? ratio(
        power,
        sum(({ site }) => site.rated_w),
      )
    : null;
  const load = entries.find(({ site }) => site.learn && site.has_household)?.site.loads[0];
  const kinds = entries.map(
    ({ site, outlooks }) =>
      advice(
        site,
        outlooks.find((one) => one.load === load),
        now,
      ).kind,
  );
  const [go, known] = [
    kinds.filter((kind) => kind === "go").length,
    kinds.filter((kind) => kind !== "unknown").length,
  ];
  return [
    stat("Reporting", `${number(fresh.length)} of ${count(entries.length, "site")}`),
    stat("Wind power now", watts(power), used != null && `${share(used)} of rated`),
    load && stat(`Can start the ${load}`, known ? `${number(go)} of ${count(known, "site")}` : UNKNOWN),
    stat("Alerts", `${number(alerts.length)} firing`),
  ];
}

function inputsStat(inputs) {
  const failing = inputs.filter(isFailing).length;
  const read = inputs.filter((input) => input.last_message && !isFailing(input)).length;
  const trouble = failing > 0 && h("span.tag.alarm", `${failing} failing`);
  return stat("Inputs", `${read} of ${inputs.length} read`, trouble);
}

function alertLine(site, alert, now) {
  const { onErrors, format, text } = ruleTerms(alert);
  const href = onErrors
    ? link("errors", { site: site.site, horizon: alert.horizon })
    : link(site.members.length ? "farm" : "site", { site: site.site });
  const when = `Fired ${near(alert.fired, presentAt(site, now))} at ${format(alert.value)}`;
  return h(
    "li",
    h(
      "a",
      { href, "data-key": `${site.site} ${alert.rule}` },
      h("strong", site.name),
      h("span", `${alert.rule}: ${text}`),
      h("span.when", when),
    ),
  );
}

function record({ site, step, outlooks, alerts }) {
  const { starts = {}, last_day_w, origins, time, ...values } = step ?? {};
  return {
    site: site.site,
    name: site.name,
    time: time && iso(time),
    ...values,
    ...Object.fromEntries(Object.entries(starts).map(([load, { useful }]) => [`${load}_useful`, useful])),
    ...Object.fromEntries(Object.entries(starts).map(([load, { covered }]) => [`${load}_covered`, covered])),
    ...Object.fromEntries(outlooks.map(({ load, probability }) => [`${load}_probability`, probability])),
    alerts: alerts.map(({ rule }) => rule).join(" "),
  };
}
