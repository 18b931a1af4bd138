// One site: how it stands now, and its history.

import { go } from "../address.js";
import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { interval, moment } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import {
  age,
  capital,
  duration,
  fineShare,
  forecastName,
  ratio,
  share,
  speed,
  wattHours,
  watts,
} from "../format.js";
import { heading, menu, siteMenu, stat } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { advice, chosenSite, isFresh, pill, presentAt, ruleTerms, startFlag } from "./present.js";
import { flows } from "./site-card.js";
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
  const [charts, record] = [{}, trackRecord()];
  const past = h("div.view", h("div.bar.later", pastHead, controls), totals, grid, record.element);
  const waiting = h("div.card", h("p.none", "Its charts begin with its first wind speed or power."));
  const element = h("div.view", h("div.bar", head, choice), firing, outlooks, present, past, waiting);

  async function update({ sites, params, now, signal, show }) {
    const site = chosenSite(sites, params);
    const span = period(params, site, usualSpan(site, now, "7d"));
    const asked = { site: site.site, ...span.asked };
    const [history, newest] = await Promise.all([
      get("history", { ...asked, model: params.model, horizon: params.model && params.horizon }, signal),
      get("now", { site: site.site }, signal),
      loadPlotly(),
    ]);
    signal.throwIfAborted();
    const [step] = newest.sites;
    fill(head, heading(site.name, describe(site, step, now)));
    refill(choice, siteMenu(sites, site.site));
    fill(
      firing,
      newest.alerts.map((alert) =>
        h(
          "li",
          h(
            "div",
            h("strong", alert.rule),
            h("span", ruleTerms(alert).text),
            h("span.when", `Fired ${moment(alert.fired)}`),
          ),
        ),
      ),
    );
    fill(outlooks, site.learn && site.loads.map((load) => outlookCard(site, load, newest, now)));
    fill(present, presentStats(site, step));
    present.classList.toggle("stale", !isFresh(site, now));
    fill(
      pastHead,
      h("h2", interval(history.from, history.to)),
      h("p", thinning(site, history), h("span.with-mouse", " Drag over a chart to zoom.")),
    );
    refill(controls, span.controls(history));
    fill(totals, periodStats(site, history));
    [past.hidden, waiting.hidden] = [!step, Boolean(step)];
    show();

    const descriptions = siteCharts(site, history);
    for (const { title, wide = false, description } of descriptions) {
      if (!charts[title]) grid.append((charts[title] = chart(title)).element);
      charts[title].element.hidden = !description;
      charts[title].element.classList.toggle("wide", wide);
    }
    for (const { title, description } of descriptions) if (description) charts[title].draw(description);
    refill(charts["Forecast against actual"].extra, forecastMenu(history));
    record.element.hidden = !site.learn;
    if (site.learn) record.draw(history.track_record, site.loads);
    return site.name;
  }

  return { element, update };
}

function describe(site, step, now) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(2)}° ${sides[Number(value < 0)]}`;
  return [
    step
      ? `Newest step ${moment(step.time)}, ${age(presentAt(site, now) - step.time)}`
      : "No observation yet",
    site.rated_w && `${watts(site.rated_w)} rated`,
    site.latitude != null &&
      site.longitude != null &&
      `${degrees(site.latitude, "NS")} ${degrees(site.longitude, "EW")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function outlookCard(site, load, newest, now) {
  const said = advice(
    site,
    newest.outlooks.find((outlook) => outlook.load === load),
    now,
  );
  const lines = [
    said.chance && h("p", h("b", said.chance), " likely to run on wind alone"),
    said.next && h("p", said.next),
  ];
  return h(
    "section.card.outlook",
    { "aria-label": `Outlook for ${load}` },
    h(
      "div",
      h("h2", capital(load)),
      h("div.while-connected", lines),
      h("p", "Last decided start: ", startFlag(newest.sites[0]?.starts[load], presentAt(site, now))),
    ),
    pill(said.kind, said.word),
  );
}

function presentStats(site, step) {
  return [
    stat("Hub wind", speed(step?.hub_wind_ms)),
    stat("Wind power", watts(step?.wind_w)),
    site.battery_wh > 0 && stat("Battery", share(ratio(step?.battery_wh, site.battery_wh))),
    flows(site, step).map(([name, value]) => stat(name, watts(value))),
  ];
}

function periodStats(site, { totals, from, to }) {
  const steps = Math.floor(to / site.step_s) - Math.floor(from / site.step_s);
  const part = (n) => fineShare(ratio(n, steps));
  const used = ratio(totals.wind_w, site.rated_w);
  const partly = totals.balanced < totals.steps && `known for ${part(totals.balanced)} of steps`;
  return [
    stat("Mean hub wind", speed(totals.hub_wind_ms)),
    stat("Wind energy", wattHours(totals.wind_wh), used != null && `capacity factor ${share(used)}`),
    site.pv_kw > 0 && stat("Solar energy", wattHours(totals.pv_wh), partly),
    site.has_grid && stat("Imported", wattHours(totals.import_wh), partly),
    stat(
      "Unserved",
      wattHours(totals.unserved_wh),
      partly || (totals.load_wh > 0 && `${fineShare(ratio(totals.unserved_wh, totals.load_wh))} of demand`),
    ),
    stat(
      "Measured",
      part(totals.steps - totals.filled),
      totals.steps - totals.filled < steps &&
        `${part(totals.filled)} filled, ${part(steps - totals.steps)} unknown`,
    ),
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
