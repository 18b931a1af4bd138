// A site's forecast errors by model and horizon, with the periods in which an alert was firing.

import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { field, timeline } from "../charts/timeline.js";
import { interval, seconds } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { duration, forecastName, number, percent, perUnit, share, watts } from "../format.js";
import { heading, remarksList, siteMenu, switches, tableCard } from "../parts.js";
import { period, usualSpan } from "../period.js";
import { chosenGroups, errorDetails } from "./error-details.js";
import { chosenSite } from "./present.js";
import { firingsCard, ruleTerms } from "./rules.js";

const METRICS = [
  ["rmse_pu", "RMSE", perUnit, 0.1, "The typical size of an error, as a share of rated power."],
  [
    "mape_pct",
    "MAPE",
    percent,
    10,
    "The mean size of an error against actual power. Calm intervals are left out.",
  ],
  ["mpe_pct", "MPE", percent, 10, "The same with its sign: below zero, the forecast was too high."],
];
const SCORES = [
  ["Forecast", (row) => forecastName(row)],
  ["Intervals", (row) => number(row.n)],
  ["RMSE", (row) => perUnit(row.rmse_pu)],
  ["In power", (row) => watts(row.rmse_w)],
  ["Bias", (row) => watts(row.bias_w), "Actual minus forecast"],
  ["MAPE", (row) => percent(row.mape_pct)],
  ["MPE", (row) => percent(row.mpe_pct)],
  ["Skill", (row) => number(row.skill, 2), "1 − RMSE ÷ the RMSE of persistence"],
  ["Pinball", (row) => watts(row.pinball_w), "The loss of its quantiles: lower is better"],
  ["Below P10", (row) => share(row.below_p10_share), "Actuals below P10: 10% is right"],
  ["Above P90", (row) => share(row.above_p90_share), "Actuals above P90: 10% is right"],
];
const RANKING = SCORES.filter(([name]) => ["Forecast", "Intervals", "RMSE", "In power", "Bias", "Skill"].includes(name));

const CAUSES = [
  ["Forecast", (row) => forecastName(row)],
  ["Part", (row) => (row.cause === "plant" ? "The turbine's" : "The weather's")],
  ["RMSE", (row) => watts(row.rmse_w)],
  ["Bias", (row) => watts(row.bias_w)],
];

export function errorsView() {
  const [head, controls] = [h("div"), h("div.controls")];
  const charts = METRICS.map(([, title]) => chart(title));
  const [verdict, remarks] = [h("p.verdict"), remarksList()];
  const [ranking, scores] = [tableCard("Ranking", RANKING), tableCard("Over the whole period", SCORES)];
  const [alerts, causes] = [firingsCard("Alerts on errors"), tableCard("The cause of the errors", CAUSES, 2)];
  const details = errorDetails();
  charts[0].element.classList.add("wide");
  const element = h(
    "div.view",
    h("div.bar", head, controls),
    verdict,
    ranking.element,
    remarks.element,
    h(
      "div.pair",
      charts.map((one) => one.element),
    ),
    scores.element,
    details.element,
    alerts.element,
    causes.element,
  );

  async function update({ sites, params, now, signal, show }) {
    const site = chosenSite(sites, params);
    const span = period(params, site, usualSpan(site, now, "30d"));
    const [found] = await Promise.all([
      get("errors", { site: site.site, window: params.window, by: chosenGroups(params, site), ...span.asked }, signal),
      loadPlotly(),
    ]);
    signal.throwIfAborted();
    const horizons = [...new Set(found.series.map((one) => one.horizon))];
    const usual = found.rankings[0]?.horizon ?? horizons[0];
    const horizon = [...horizons, "all"].includes(params.horizon) ? params.horizon : usual;
    const isShown = (row) => horizon === "all" || row.horizon === horizon;

    fill(
      head,
      heading(
        site.name,
        `Forecast errors over a rolling ${found.window}, ${interval(found.from, found.to)}.`,
      ),
    );
    refill(
      controls,
      siteMenu(sites, site.site),
      horizons.length > 1 &&
        switches(
          "Horizon",
          [...horizons, "all"].map((one) => [one === "all" ? "All" : one, { horizon: one }, one === horizon]),
        ),
      found.windows.length > 1 &&
        switches(
          "Window",
          found.windows.map((one) => [one, { window: one }, one === found.window]),
        ),
      span.controls(found),
    );
    const ranked = found.rankings.find(isShown);
    fill(verdict, ranked?.in_words);
    [verdict.hidden, ranking.element.hidden] = [!ranked, !(ranked?.rows.length > 1)];
    ranking.draw(ranked?.rows ?? [], "Only the intervals that all of these forecasts cover count here.", "", {
      keys: found.keys.scores,
    });
    remarks.draw(found.remarks);
    scores.draw(
      found.scores,
      "Each forecast on all of its own intervals. Skill is the gain over persistence, which forecasts that nothing changes.",
      "No forecast was scored in this period.",
      { keys: found.keys.scores },
    );
    alerts.draw(found.alerts, found.keys.alerts);
    causes.element.hidden = !found.causes.length;
    causes.draw(
      found.causes.filter(isShown),
      "Each error is split at the power that a sound turbine would have made in the measured wind.",
      undefined,
      { keys: found.keys.causes },
    );
    show();

    const models = [...new Set(found.series.map((one) => one.model))];
    const ink = (one) => ({
      colour: one.model === "persistence" ? "faint" : `series-${models.indexOf(one.model) % 5}`,
      dash: [undefined, "dashed", "dotted"][
        (horizon === "all" ? horizons.indexOf(one.horizon) : models.indexOf(one.model)) % 3
      ],
    });
    details.draw(found, isShown, ink);
    const shown = found.series.filter(isShown);
    const thinned = shown.find((one) => one.bucket_s > one.span_s);
    METRICS.forEach(([metric, , format, least, about], i) => {
      // A rule belongs only on the chart of the very line that it watches.
      const watching = found.alerts.filter((one) => one.metric === metric && one.window === found.window && isShown(one));
      const rules = [...Map.groupBy(watching, (firing) => firing.rule).values()];
      charts[i].draw(
        timeline({
          period: found,
          format,
          least,
          about: `${about}${thinned ? ` The worst in each ${duration(thinned.bucket_s).replace(/^1 /, "")} is drawn.` : ""}`,
          none:
            metric === "rmse_pu" && !site.rated_w
              ? "This needs the site's rated power: set rated_kw."
              : "Too little was scored in this period to fill half a window.",
          series: shown.map((one) => ({
            ...field(one, one, metric, forecastName(one), ink(one)),
            name: `${one.model}_${one.horizon}_${metric}`,
          })),
          levels: rules.flatMap(([rule], place) => limits(rule, ruleColour(place))),
          shades: rules.map((firings, place) => ({
            label: `${firings[0].rule} firing`,
            colour: ruleColour(place),
            spans: firings.map(({ fired, cleared }) => [seconds(fired), seconds(cleared) ?? found.to]),
          })),
        }),
      );
    });
    return site.name;
  }

  return { element, update };
}

const ruleColour = (place) => ["alarm", "battery", "gap"][place % 3];

/** The lines of a rule's level. A rule on MPE watches its size, so it has one on each side of zero. */
function limits(rule, colour) {
  const upper = { label: `${rule.rule}: ${ruleTerms(rule).terms}`, value: rule.level, colour };
  return rule.metric === "mpe_pct" ? [upper, { value: -rule.level, colour }] : [upper];
}
