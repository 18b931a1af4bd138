// A metered turbine's health: its power against the wind, its faults, and what they cost.

import { get, Refusal } from "../api.js";
import { valueAxis } from "../charts/axes.js";
import { frame } from "../charts/buckets.js";
import { chart, key } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { dots, line, shading } from "../charts/traces.js";
import { interval, MONTHS, seconds } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { capital, count, fineShare, lasted, number, speed, wattHours, watts } from "../format.js";
import { heading, remarksList, siteMenu, stat, tableCard } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { LOSS_COLOURS, lostValue } from "./members.js";
import { chosenSite } from "./present.js";
import { firingsCard } from "./rules.js";

const PLANNED = ["maintenance", "curtailed"];
const FAULTS = Object.keys(LOSS_COLOURS).filter((kind) => !PLANNED.includes(kind));
const MOST_ROWS = 200;
const energy = (kwh) => wattHours(kwh == null ? null : 1000 * kwh);
const span = (event) => [seconds(event.from), seconds(event.to)];

function planned(row) {
  const known = PLANNED.map((kind) => row[`${kind}_kwh`]).filter((kwh) => kwh != null);
  return known.length ? known.reduce((sum, kwh) => sum + kwh) : null;
}

const MONTH_COLUMNS = [
  ["Month", ({ month }) => `${MONTHS[Number(String(month).slice(-2)) - 1]} ${String(month).slice(0, 4)}`],
  ["Produced", (row) => energy(row.produced_kwh)],
  ...FAULTS.map((kind) => [capital(kind), (row) => energy(row[`${kind}_kwh`])]),
  ["Planned", (row) => energy(planned(row)), "Maintenance and curtailment"],
  ["Available", (row) => fineShare(row.availability), "The share of steps with usable wind in which it ran"],
  ["Judged", (row) => fineShare(row.coverage), "The share of the month's steps that could be judged"],
];
const EVENT_COLUMNS = [
  ["Kind", (row) => capital(row.kind)],
  ["When", (row) => interval(...span(row))],
  ["Lasted", (row) => [row.cut && [h("span.tag", "cut"), " "], lasted(3600 * row.hours)]],
  ["Lost", (row) => energy(row.lost_kwh)],
];

export function turbineView() {
  const [head, controls, totals] = [h("div"), h("div.controls"), h("dl.stats")];
  const [curve, when] = [chart("Power against wind", "tall"), chart("Events")];
  const [months, events] = [tableCard("Losses by month", MONTH_COLUMNS), tableCard("Largest losses", EVENT_COLUMNS, 2)];
  const [remarks, alerts] = [remarksList(), firingsCard("Alerts on stops")];
  const element = h(
    "div.view",
    h("div.bar", head, controls),
    totals,
    remarks.element,
    curve.element,
    when.element,
    months.element,
    events.element,
    alerts.element,
  );

  async function update({ sites, params, now, signal, show }) {
    const judged = sites.filter((one) => one.has_health);
    const site = params.site ? chosenSite(sites, params) : judged[0];
    if (!site) throw new Refusal("no site has measured both wind and power");
    if (site.members.length) throw new Refusal(`${site.name} is a group, whose health is in the Farm view`);
    if (!site.has_health) throw new Refusal(`${site.name} has not measured both wind and power`);
    const chosen = period(params, site, usualSpan(site, now, "30d"));
    const [found] = await Promise.all([get("turbine", { site: site.site, ...chosen.asked }, signal), loadPlotly()]);
    signal.throwIfAborted();
    fill(head, heading(site.name, `The turbine's health, ${interval(found.from, found.to)}.`));
    refill(controls, siteMenu(judged, site.site), chosen.controls(found));
    fill(
      totals,
      stat("Produced", energy(found.totals?.produced_kwh)),
      stat("Expected", energy(found.totals?.expected_kwh), "in the measured wind"),
      stat("Lost", energy(found.totals?.lost_kwh), `in ${count(found.events.length, "event")}`),
      found.totals?.currency && stat("Worth of the loss", lostValue(found.totals), "at day-ahead prices"),
      found.totals?.estimated_lost_kwh > 0 &&
        stat("Lost while not judged", energy(found.totals.estimated_lost_kwh), "estimated from its neighbours"),
      stat("Availability", fineShare(found.totals?.availability), "of steps with usable wind"),
      stat("Judged", fineShare(found.totals?.coverage ?? 0), "of the period"),
    );
    remarks.draw(found.remarks);
    months.draw(found.months, "The energy lost to each kind of event.", undefined, { keys: found.keys.months });
    // An event whose loss is unknown may be the largest of all.
    const loss = (event) => event.lost_kwh ?? Number.MAX_VALUE;
    const about = [
      found.events.length > MOST_ROWS && `The ${MOST_ROWS} largest; the CSV has all.`,
      found.events.some((event) => event.cut) && "A cut event reaches past the period, and only its part within counts.",
    ];
    events.draw(
      found.events.toSorted((a, b) => loss(b) - loss(a)),
      about.filter(Boolean).join(" "),
      noFault(found),
      { keys: found.keys.events, most: MOST_ROWS },
    );
    alerts.draw(found.alerts, found.keys.alerts);
    alerts.element.hidden = !found.alerts.length;
    show();
    curve.draw(() => scatter(found));
    when.draw((width) => lanes(found, width));
    return site.name;
  }

  return { element, update };
}

function noFault({ totals }) {
  if (!totals?.coverage) return "No step of this period could be judged.";
  if (totals.coverage === 1) return "No fault in this period.";
  return `No fault in the ${fineShare(totals.coverage)} of this period that was judged.`;
}

function scatter({ points, curve, curve_in_words, keys }) {
  const kinds = Object.entries({ running: "bar", unjudged: "gap", ...LOSS_COLOURS }).filter(([kind]) => points[kind].wind_ms.length);
  const all = (name) => kinds.flatMap(([kind]) => points[kind][name]);
  const column = (name) => curve.map((row) => row[name]);
  const isStated = column("stated_w").some((value) => value != null);
  return {
    x: valueAxis(all("wind_ms"), speed, 5),
    y: valueAxis([...all("power_w"), ...column("stated_w")].map((value) => Math.max(value, 0)), watts, 100),
    about: `Each dot is a step, from an even sample. ${curve_in_words ?? "Too little is known yet for a curve."}`,
    none: !kinds.length && "No step of this period has both wind and power.",
    traces: [
      ...kinds.flatMap(([kind, colour]) => dots(points[kind].wind_ms, points[kind].power_w, colour, 3)),
      ...line(column("wind_ms"), column("stated_w"), { colour: "faint", dash: "dashed", width: 2 }),
      ...line(column("wind_ms"), column("power_w"), { colour: "ink", width: 2 }),
    ],
    legend: [
      curve.length > 0 && [key("ink"), "Measured curve"],
      isStated && [key("faint", "dashed"), "Stated curve"],
      ...kinds.map(([kind, colour]) => [key(colour, "block"), kind === "unjudged" ? "Not judged" : capital(kind)]),
    ],
    points: column("wind_ms"),
    read: (i) => [
      speed(curve[i].wind_ms),
      ["Measured", watts(curve[i].power_w), key("ink")],
      isStated && ["Stated", watts(curve[i].stated_w), key("faint", "dashed")],
      ["Steps", number(curve[i].n)],
    ],
    rows: () => ({ rows: curve, keys: keys.curve }),
  };
}

function lanes(found, width) {
  const of = (kind) => found.events.filter((event) => event.kind === kind);
  const isKnown = (kind) => of(kind).length > 0 || found.totals?.[`${kind}_kwh`] != null;
  const kinds = Object.entries({ ...LOSS_COLOURS, underperforming: "wind" }).filter(
    ([kind]) => FAULTS.includes(kind) || of(kind).length,
  );
  const rows = [
    ...kinds.map(([kind, colour]) => ({
      label: `${kind}: ${isKnown(kind) ? count(of(kind).length, "event") : "unknown"}`,
      spans: of(kind).map(span),
      colour,
      isKnown: isKnown(kind),
    })),
    { label: "not judged", spans: found.unjudged, colour: "gap", isKnown: true },
  ];
  const least = (2 * (found.to - found.from)) / width;
  const lane = ({ spans, colour, isKnown }, place) => {
    const floor = rows.length - 1 - place;
    const draw = (parts, name) => shading({ spans: parts, colour: name, opacity: 1 }, [floor, floor + 0.55], least);
    // An empty track would say that nothing happened.
    return isKnown ? [...draw([[found.from, found.to]], "grid"), ...draw(spans, colour)] : [];
  };
  const loss = ({ lost_kwh }) => (lost_kwh == null ? "loss unknown" : `${energy(lost_kwh)} lost`);
  return {
    ...frame(found, { time: [], bucket_s: 0 }, width),
    y: { range: [0, rows.length], ticks: [] },
    about: "Stopped: no power in usable wind. Reduced: well under its curve. Icing: either, begun under 1 °C.",
    none: !found.events.length && noFault(found),
    traces: rows.flatMap(lane),
    lanes: rows.map(({ label }) => label),
    legend: [],
    points: found.events.map((event) => (span(event)[0] + span(event)[1]) / 2),
    read: (i) => [interval(...span(found.events[i])), [capital(found.events[i].kind), loss(found.events[i])]],
    rows: () => ({ rows: found.events, keys: found.keys.events }),
  };
}
