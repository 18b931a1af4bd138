// One site: how it stands now, and its history.

import { go } from "../address.js";
import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { interval, moment } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import {
  bearing,
  capital,
  duration,
  fineShare,
  forecastName,
  loadName,
  number,
  ratio,
  share,
  speed,
  wattHours,
  watts,
} from "../format.js";
import { isNoticed } from "../frame.js";
import { heading, menu, remarksList, siteMenu, stat } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { aheadCards, dayEnergyStats, planInWords } from "./ahead.js";
import { roseCard } from "./direction.js";
import { inputsCard } from "./inputs.js";
import { advice, chosenSite, isFresh, origin, pill, presentAt, startFlag } from "./present.js";
import { qualityCard } from "./quality.js";
import { firingLine } from "./rules.js";
import { flows, stepAge } from "./site-card.js";
import { siteCharts } from "./site-charts.js";
import { trackRecord } from "./track-record.js";

export function siteView() {
  const [head, choice, firing, outlooks, present] = [
    h("div"),
    h("div.controls"),
    h("ul.alerts"),
    h("div.outlooks"),
    h("dl.stats"),
  ];
  const [pastHead, controls, totals, grid] = [
    h("div.heading"),
    h("div.controls"),
    h("dl.stats"),
    h("div.pair"),
  ];
  const [charts, record, rose, doubts, topics] = [{}, trackRecord(), roseCard(), qualityCard(), inputsCard()];
  const bar = h("div.bar.later", pastHead, controls);
  const past = h("div.view", bar, totals, grid, doubts.element, record.element);
  const waiting = h("div.card", h("p.none", "Its charts begin with its first wind speed or power."));
  const coming = aheadCards();
  const [warnings, remarks] = [remarksList(), remarksList()];
  const top = [h("div.bar", head, choice), warnings.element, firing, outlooks, present, remarks.element, coming.element];
  const element = h("div.view", top, topics.element, past, waiting);

  async function update({ sites, inputs, params, now, signal, show }) {
    const site = chosenSite(sites, params);
    const span = period(params, site, usualSpan(site, now, "7d"));
    const asked = { site: site.site, ...span.asked };
    const [history, newest, directions, quality, ahead] = await Promise.all([
      get("history", { ...asked, model: params.model, horizon: params.model && params.horizon }, signal),
      get("now", { site: site.site }, signal),
      get("rose", asked, signal),
      get("quality", asked, signal),
      get("ahead", { site: site.site }, signal),
      loadPlotly(),
    ]);
    signal.throwIfAborted();
    const [step] = newest.sites;
    fill(head, heading(site.name, describe(site, step, now)));
    refill(choice, siteMenu(sites, site.site));
    fill(firing, newest.alerts.map(firingLine));
    warnings.draw(site.warnings.filter((text) => !isNoticed(text)).map((text) => ({ text, warns: true })));
    const own = ahead.remarks.map((line) => line.replace(`${site.site}: `, ""));
    remarks.draw(own.filter((text) => !site.warnings.includes(text)));
    const isAdvised = site.learn && site.has_household;
    fill(outlooks, isAdvised && site.loads.map((load) => outlookCard(site, load, newest, ahead, now)));
    fill(present, presentStats(site, step), site.learn && dayEnergyStats(ahead));
    present.classList.toggle("stale", !isFresh(site, now));
    fill(
      pastHead,
      h("h2", interval(history.from, history.to)),
      h("p", thinning(site, history), h("span.with-mouse", " Drag over a chart to zoom.")),
    );
    refill(controls, span.controls(history));
    fill(totals, periodStats(site, history));
    topics.draw(
      inputs.filter((input) => input.site === site.site),
      now,
    );
    rose.draw(directions.rows);
    doubts.draw(quality.rows, site);
    [past.hidden, waiting.hidden] = [!step, Boolean(step)];
    show();
    coming.draw(site, ahead);

    const descriptions = siteCharts(site, history, quality.rows);
    for (const { title, wide = false, description } of descriptions) {
      if (!charts[title]) grid.append((charts[title] = chart(title)).element);
      charts[title].element.hidden = !description;
      charts[title].element.classList.toggle("wide", wide);
    }
    if (!rose.element.parentNode) charts["Wind direction"].element.after(rose.element);
    for (const { title, description } of descriptions) if (description) charts[title].draw(description);
    refill(charts["Forecast against actual"].extra, forecastMenu(history));
    record.element.hidden = !isAdvised;
    if (isAdvised) record.draw(history.track_record, site);
    return site.name;
  }

  return { element, update };
}

function describe(site, step, now) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(2)}° ${sides[Number(value < 0)]}`;
  return [
    step
      ? `Newest step ${moment(step.time)}, ${stepAge(step, presentAt(site, now))}`
      : "No observation yet",
    site.rated_w && `${watts(site.rated_w)} rated`,
    site.latitude != null &&
      site.longitude != null &&
      `${degrees(site.latitude, "NS")} ${degrees(site.longitude, "EW")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function outlookCard(site, load, newest, ahead, now) {
  const said = advice(
    site,
    newest.outlooks.find((outlook) => outlook.load === load),
    now,
  );
  const { runs, given } = site.question;
  const best = planInWords(
    ahead.plans.find((plan) => plan.load === load),
    ahead.now,
    said,
  );
  const lines = [
    h("p.sentence", adviceSentence(said)),
    said.chance && h("p", "A start now is ", h("b", said.chance), ` likely to ${runs}, ${given}.`),
    best && said.kind !== "unknown" && h("p", best),
  ];
  return h(
    "section.card.outlook",
    { "aria-label": `Outlook for ${load}` },
    h(
      "div",
      h("h2", capital(loadName(load))),
      h("div.while-connected", lines),
      h("p", "Last decided start: ", startFlag(site, newest.sites[0]?.starts[load], presentAt(site, now))),
    ),
    pill(said.kind, said.word),
  );
}

function adviceSentence({ kind, next }) {
  if (kind === "go") return "Start it now.";
  return `${kind === "wait" ? "Wait" : "No advice"}: ${next.charAt(0).toLowerCase()}${next.slice(1)}.`;
}

function presentStats(site, step) {
  const figure = (label, name, format = watts) => stat(label, format(step?.[name]), origin(step, name));
  const height = (key) => `${number(site[key])} m${site.assumed.includes(key) ? " (assumed)" : ""}`;
  const scaled = () =>
    `modelled for ${height("hub_height_m")}, from ${speed(step.sensor_wind_ms)} at ${height("sensor_height_m")}`;
  return [
    step?.sensor_wind_ms == null
      ? figure("Hub wind", "hub_wind_ms", speed)
      : stat("Hub wind", speed(step.hub_wind_ms), scaled()),
    step?.wind_direction_deg != null && stat("Wind from", bearing(step.wind_direction_deg)),
    figure("Wind power", "wind_w"),
    site.has_household &&
      site.battery_wh > 0 &&
      figure("Battery", "battery_wh", (level) => share(ratio(level, site.battery_wh))),
    flows(site, step).map(([label, name]) => figure(label, name)),
  ];
}

function periodStats(site, { totals, marks, from, to }) {
  const steps = Math.floor(to / site.step_s) - Math.floor(from / site.step_s);
  const part = (n) => fineShare(ratio(n, steps));
  const used = ratio(totals.wind_w, site.rated_w);
  const partly = totals.balanced < totals.steps && `known for ${part(totals.balanced)} of steps`;
  const others = [
    [marks.steps.weather_model, "from a weather model"],
    [marks.steps.held, "held"],
    [marks.steps.filled, "filled"],
    [marks.steps.estimated, "modelled"],
    [marks.steps.open, "still open"],
    [steps - totals.steps, "unknown"],
  ].flatMap(([n, words]) => (n > 0 ? [`${part(n)} ${words}`] : []));
  return [
    stat("Mean hub wind", speed(totals.hub_wind_ms)),
    stat("Wind energy", wattHours(totals.wind_wh), used != null && `capacity factor ${share(used)}`),
    (site.pv_kw > 0 || marks.steps.pv_measured > 0) && stat("Solar energy", wattHours(totals.pv_wh), partly),
    site.has_grid && stat("Imported", wattHours(totals.import_wh), partly),
    site.has_household &&
      stat(
        "Unserved",
        wattHours(totals.unserved_wh),
        partly || (totals.load_wh > 0 && `${fineShare(ratio(totals.unserved_wh, totals.load_wh))} of demand`),
      ),
    stat("Measured", part(marks.steps.measured), others.join(", ")),
  ];
}

const thinning = (site, { bucket_s }) =>
  bucket_s > site.step_s
    ? `Lines are means over ${duration(bucket_s)}; bands reach the peaks.`
    : "Every step is shown.";

function forecastMenu({ scored, forecast }) {
  const value = ({ model, horizon }) => `${model} ${horizon}`;
  const choose = (chosen) => go({ model: chosen.split(" ")[0], horizon: chosen.split(" ")[1] });
  return (
    scored.length > 1 &&
    menu(
      "Forecast",
      "forecast",
      scored.map((one) => [value(one), forecastName(one)]),
      forecast && value(forecast),
      choose,
    )
  );
}
