// A group of sites: its total, how each member stands now, their ranking, and what they lost.

import { link } from "../address.js";
import { get, Refusal } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { field, timeline } from "../charts/timeline.js";
import { interval, moment, near, seconds } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { capital, count, fineShare, lasted, number, percent, ratio, share, speed, wattHours, watts } from "../format.js";
import { amount, heading, remarksList, siteMenu, stat, tableCard } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { hasFault, LOSS_COLOURS, lostValue, statusPill, statusPills } from "./members.js";
import { chosenSite, isFresh, presentAt } from "./present.js";
import { firingLine } from "./rules.js";

const MOST_EVENTS = 50;
const MOST_LARGE_TILES = 24;
const energy = (kwh) => wattHours(kwh == null ? null : 1000 * kwh);
const signed = (value) => `${value >= 0.05 ? "+" : ""}${percent(value)}`;

/** The group that the address names, or the innermost one that holds its site; else the first. */
function chosenGroup(sites, params) {
  const groups = sites.filter((site) => site.members.length);
  if (!params.site) return groups[0];
  return groups.find(({ site }) => site === params.site) ?? groups.find(({ members }) => members.includes(params.site));
}

export function farmView() {
  let byId, widest, largest;
  const name = (id) => byId.get(id)?.name ?? id;
  const nameLink = (id) => h("a", { href: memberLink(byId.get(id)), "data-key": `row ${id}` }, name(id));
  const [head, controls, present, tiles] = [h("div"), h("div.controls"), h("dl.stats"), h("ul.members")];
  const [pastHead, pastControls, totals] = [h("div.heading"), h("div.controls"), h("dl.stats")];
  const [warnings, remarks, power] = [remarksList(), remarksList(), chart("Power and losses")];
  const ranking = tableCard("Ranking", [
    ["Member", (row) => nameLink(row.member)],
    ["Against the mean", (row) => twoSidedBar(row.relative_pct, widest), "Its energy while all the members made power"],
    ["Recent shortfall", shortfall, "How far its last two weeks lay under what its neighbours imply"],
    ["Produced", (row) => energy(row.produced_kwh)],
    ["Lost", (row) => energy(row.lost_kwh)],
    ["Available", (row) => fineShare(row.availability), "The share of steps with usable wind in which it ran"],
    ["Judged", (row) => fineShare(row.coverage), "The share of the period's steps that could be judged"],
  ]);
  const causeColumns = [
    ["Cause", (row) => [capital(row.cause), row.is_estimate && [" ", h("span.tag", "estimate")]]],
    ["Lost", (row) => lossBar(row, largest)],
  ];
  const [unpriced, priced] = [causeColumns, [...causeColumns, ["Worth", lostValue, "At the day-ahead price"]]].map(
    (columns) => tableCard("Lost energy by cause", columns),
  );
  const [firing, pair] = [h("ul.alerts"), h("div.pair")];
  const events = tableCard(
    "Largest losses",
    [
      ["Turbine", (row) => name(row.site)],
      ["Kind", (row) => capital(row.kind)],
      ["From", (row) => moment(seconds(row.from))],
      ["Lasted", (row) => [row.cut && [h("span.tag", "cut"), " "], lasted(3600 * row.hours)]],
      ["Lost", (row) => energy(row.lost_kwh)],
    ],
    3,
  );
  tiles.ariaLabel = "Members now";
  const element = h(
    "div.view",
    h("div.bar", head, controls),
    warnings.element,
    firing,
    present,
    tiles,
    h("div.bar.later", pastHead, pastControls),
    totals,
    remarks.element,
    power.element,
    ranking.element,
    pair,
  );

  async function update({ sites, params, now, signal, show }) {
    const site = chosenGroup(sites, params);
    if (!site && params.site) throw new Refusal(`${chosenSite(sites, params).name} is in no group`);
    if (!site) throw new Refusal("no site is a group: give one `members` in the settings");
    byId = new Map(sites.map((one) => [one.site, one]));
    const chosen = period(params, site.held, usualSpan(site.held, now, "30d"));
    const [found] = await Promise.all([get("farm", { site: site.site, ...chosen.asked }, signal), loadPlotly()]);
    signal.throwIfAborted();
    const standing = found.present;
    const own = { ...site, last: standing.time };
    fill(head, heading(site.name, describe(site, standing)));
    refill(controls, siteMenu(sites.filter((one) => one.members.length), site.site));
    warnings.draw(site.warnings.map((text) => ({ text, warns: true })));
    fill(firing, found.alerts.map(firingLine));
    fill(present, presentStats(site, standing, isFresh(own, now)));
    present.classList.toggle("stale", !isFresh(own, now));
    const worstFirst = standing.members.toSorted((a, b) => hasFault(b) - hasFault(a));
    fill(tiles, worstFirst.map((member) => tile(byId.get(member.site), member, presentAt(own, now))));
    tiles.classList.toggle("dense", worstFirst.length > MOST_LARGE_TILES);

    fill(pastHead, h("h2", interval(found.from, found.to)), h("p", "The totals add all that is known of each member."));
    refill(pastControls, chosen.controls(found));
    fill(totals, periodStats(found.totals));
    widest = Math.max(...found.members.map((row) => Math.abs(row.relative_pct)), 1);
    largest = Math.max(...found.losses.map((row) => row.lost_kwh), 1e-9);
    const about = "Wakes and terrain decide much of a member's place. A fault shows as a recent shortfall.";
    ranking.draw(found.members, about, undefined, { keys: found.keys.members });
    const causes = found.totals?.currency ? priced : unpriced;
    if (!causes.element.parentNode) fill(pair, causes.element, events.element);
    causes.draw(found.losses, "An estimate comes from the neighbours, and is no part of the total.", undefined, {
      keys: found.keys.losses,
    });
    events.draw(
      found.events.toSorted((a, b) => (b.lost_kwh ?? 0) - (a.lost_kwh ?? 0)),
      found.events.length > MOST_EVENTS && `The ${MOST_EVENTS} largest of ${number(found.events.length)}; the CSV has all.`,
      found.totals?.coverage ? "No event in the steps that were judged." : "No step of this period could be judged.",
      { keys: found.keys.events, most: MOST_EVENTS },
    );
    remarks.draw(found.remarks);
    show();
    power.draw(powerChart(found, standing.turbines));
    return site.name;
  }

  return { element, update };
}

function memberLink({ site, members, has_health }) {
  return link(members.length ? "farm" : has_health ? "turbine" : "site", { site });
}

function describe(site, { time, turbines }) {
  return [
    time ? `Newest step ${moment(time)}` : "No step yet",
    count(turbines, "site"),
    site.rated_w && `${watts(site.rated_w)} rated`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function presentStats(site, { power_w, reporting, turbines, statuses }, isCurrent) {
  const used = ratio(power_w, site.rated_w);
  const note = reporting < turbines ? "of those that report" : used != null && `${share(used)} of rated`;
  return [
    stat(isCurrent ? "Power" : "Last known power", watts(power_w), note),
    stat(isCurrent ? "Reporting" : "Reported then", `${number(reporting ?? 0)} of ${number(turbines)}`),
    h("div.stat", h("dt", isCurrent ? "Members" : "Members then"), h("dd.pills", statusPills(statuses))),
  ];
}

function periodStats(totals) {
  return [
    stat("Produced", energy(totals?.produced_kwh)),
    stat("Lost", energy(totals?.lost_kwh), "to faults, maintenance and curtailment"),
    totals?.currency && stat("Worth of the loss", lostValue(totals), "at day-ahead prices"),
    stat("Availability", fineShare(totals?.availability), "weighted by rating"),
    stat("Judged", fineShare(totals?.coverage ?? 0), "of the period"),
  ];
}

function tile(site, member, present) {
  const since = member.status === "silent" ? member.time : member.since;
  const detail = since ? `since ${near(since, present)}` : member.hub_wind_ms != null && speed(member.hub_wind_ms);
  return h(
    "li",
    h(
      `a.${hasFault(member) ? "alerting" : ""}`,
      { href: memberLink(site), "data-key": `tile ${site.site}` },
      h("strong", site.name),
      amount(watts(member.power_w)),
      h("span.pills", member.statuses ? statusPills(member.statuses) : statusPill(member.status), detail && h("small", detail)),
    ),
  );
}

const bar = (left, width, colour) =>
  h("span.track", h("i", { style: { left: `${100 * left}%`, width: `${100 * width}%`, background: `var(--${colour})` } }));

function twoSidedBar(value, widest) {
  const half = Math.abs(value) / widest / 2;
  return h("span.barred", bar(value < 0 ? 0.5 - half : 0.5, half, value < 0 ? "sun" : "wind"), h("span", signed(value)));
}

const shortfall = ({ underperformance_pct, underperforming_kwh }) => [
  underperforming_kwh > 0 && [h("span.tag.alarm", "lasting loss"), " "],
  percent(underperformance_pct),
];

const lossBar = ({ cause, lost_kwh }, largest) =>
  h("span.barred", bar(0, lost_kwh / largest, LOSS_COLOURS[cause] ?? "gap"), h("span", energy(lost_kwh)));

function powerChart({ power, ...shown }, turbines) {
  const partial = Array.from(power.time).filter((_, i) => (power.reporting[i] ?? 0) < turbines);
  const spans = [];
  for (const end of partial) {
    if (spans.at(-1)?.[1] >= end - power.bucket_s) spans.at(-1)[1] = end;
    else spans.push([Math.max(end - power.bucket_s, shown.from), end]);
  }
  return timeline({
    period: shown,
    about: "The sum of the members whose power is known, and what the judged ones lost.",
    series: [
      field(power, power, "power_w", "Power", { colour: "power", area: true }),
      power.lost_w.some((value) => value != null) && field(power, power, "lost_w", "Lost", { colour: "alarm", area: true }),
    ].filter(Boolean),
    shades: [{ label: "Some members unknown", colour: "gap", hatched: true, spans }],
    format: watts,
    least: 100,
  });
}
