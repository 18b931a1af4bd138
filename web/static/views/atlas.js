// The atlas: how often a load could have started on wind alone, at each site.

import { changed, current, go, link, note } from "../address.js";
import { get } from "../api.js";
import { chart } from "../charts/chart.js";
import { loadPlotly } from "../charts/plotly.js";
import { interval } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { capital, count, fineShare, number, ratio, wattHours } from "../format.js";
import { siteMap } from "../map/map.js";
import { card, gauge, heading, menu, remarksList, stat, switches, tableCard } from "../parts.js";
import { heldBy, period } from "../period.js";
import { batteryCurve, calendarBars, spread } from "./atlas-charts.js";

const BASES = [
  ["decided", "Decided starts"],
  ["period", "All steps"],
];
const KEYS = "site name latitude longitude load capacity_wh useful decided steps fraction coverage rank".split(" ");
// Browsers refuse a flood of changes to the address.
const NOTE_AFTER_MS = 150;

export function atlasView() {
  let shown, rows, noting, redrawing;
  const [head, controls, stats, size] = [h("div"), h("div.controls"), h("dl.stats"), h("output")];
  const remarks = remarksList();
  const slider = h("input", {
    type: "range",
    min: 0,
    "aria-label": "Battery",
    oninput: () => slide(slider.valueAsNumber),
  });
  const map = siteMap((site) => go({ site: site === current().params.site ? null : site }));
  const mapCard = card("Useful fraction", () => ({ rows, keys: KEYS }), map.element);
  const [curve, hours, months] = [
    chart("Against battery size", "inset"),
    chart("By hour", "low"),
    chart("By month", "low"),
  ];
  const ranking = tableCard("Sites, best first", [
    [
      "Site",
      (row) =>
        h(
          "a",
          {
            href: changed({ site: row.site }),
            "data-key": row.site,
            "aria-current": row.site === shown.site && "true",
          },
          row.name,
        ),
    ],
    ["Rank", (row) => row.rank ?? h("span.tag", "too little data")],
    ["Useful fraction", (row) => h("span.ranked", gauge(row.fraction), fineShare(row.fraction))],
    ["Useful", (row) => number(row.useful)],
    ["Decided", (row) => number(row.decided)],
    ["Measured", (row) => fineShare(row.coverage), "The share of the site's period that was measured"],
    [
      "",
      (row) =>
        h(
          "a",
          {
            href: link("site", { ...shown.period, site: row.site }),
            "data-key": `open ${row.site}`,
            "aria-label": `History of ${row.name}`,
          },
          "History",
        ),
    ],
  ]);
  mapCard.element.classList.add("map-card");
  const side = h(
    "div.side",
    h("section.card.sizing", h("label.slider", h("span", "Battery"), size, slider), stats),
    curve.element,
    h("div.pair", hours.element, months.element),
  );
  const element = h(
    "div.view",
    h("div.bar", head, controls),
    remarks.element,
    h("div.atlas", mapCard.element, side),
    ranking.element,
  );

  function slide(rung) {
    slider.value = shown.rung = rung;
    drawMap();
    cancelAnimationFrame(redrawing);
    redrawing = requestAnimationFrame(drawCharts);
    clearTimeout(noting);
    noting = setTimeout(() => {
      noting = null;
      if (!element.isConnected) return;
      note({ capacity_wh: shown.all.capacities_wh[shown.rung] });
      drawLinks();
    }, NOTE_AFTER_MS);
  }

  function drawMap() {
    const { all, rung, fraction, sites } = shown;
    const capacity = all.capacities_wh[rung];
    const isRanked = (tally) => tally.is_ranked && tally.decided > 0;
    // A short record says little, however high its fraction: those sites come last, the shortest at the end.
    const order = (a, b) =>
      isRanked(b) - isRanked(a) || (isRanked(a) ? fraction(b, rung) - fraction(a, rung) : b.decided - a.decided);
    rows = all.sites.toSorted(order).map((tally, place) => {
      const { name = tally.site, latitude, longitude } = sites.get(tally.site) ?? {};
      return {
        site: tally.site,
        name,
        latitude,
        longitude,
        load: all.load,
        capacity_wh: capacity,
        useful: tally.useful[rung],
        decided: tally.decided,
        steps: tally.steps,
        fraction: fraction(tally, rung),
        coverage: ratio(tally.measured, tally.steps),
        rank: isRanked(tally) ? place + 1 : null,
      };
    });
    const [known, ranked] = [rows.filter((row) => row.fraction != null), rows.filter((row) => row.rank)];
    const { mean } = spread(rows.map((row) => row.fraction));
    size.textContent = slider.ariaValueText = wattHours(capacity);
    fill(
      stats,
      stat("Mean", fineShare(mean), count(known.length, "site")),
      stat("Best", fineShare(ranked[0]?.fraction), ranked[0]?.name),
      stat("Worst", fineShare(ranked.at(-1)?.fraction), ranked.at(-1)?.name),
    );
    fill(mapCard.about, `${capital(all.load)} with a battery of ${wattHours(capacity)}.`);
    map.draw(rows, shown.site, shown.tiles);
  }

  function drawCharts() {
    curve.draw(batteryCurve(shown, slide));
    hours.draw(calendarBars(shown, "hour"));
    months.draw(calendarBars(shown, "month"));
  }

  /** These hold the address, and so the battery's size. */
  function drawLinks() {
    const { all, basis, span } = shown;
    refill(
      controls,
      all.loads.length > 3
        ? menu(
            "Load",
            "load",
            all.loads.map((load) => [load, load]),
            all.load,
          )
        : switches(
            "Load",
            all.loads.map((load) => [capital(load), { load }, load === all.load]),
          ),
      menu("Share of", "basis", BASES, basis),
      span.controls(all),
    );
    ranking.draw(rows, "Choose a site, here or on the map, to set it beside the others.", undefined, { keys: KEYS });
  }

  async function update({ sites, tiles, params, signal, show }) {
    const span = period(params, heldBy(sites), "all");
    // A size that is on the slider already needs no answer of its own, so the service can reuse one.
    const extra =
      shown?.all.capacities_wh.includes(Number(params.capacity_wh)) &&
      shown.all.load === (params.load ?? shown.all.loads[0])
        ? shown.extra
        : params.capacity_wh;
    const asked = { ...span.asked, load: params.load, capacity_wh: extra };
    const [all, own] = await Promise.all([
      get("atlas", asked, signal),
      params.site && get("atlas", { ...asked, site: params.site }, signal),
      loadPlotly(),
    ]);
    signal.throwIfAborted();

    // The slider may have moved while the answer was on its way.
    const capacity = noting
      ? shown.all.capacities_wh[shown.rung]
      : Number(current().params.capacity_wh ?? all.usual_wh);
    const basis = params.basis === "period" ? "period" : "decided";
    const byId = new Map(sites.map((site) => [site.site, site]));
    shown = {
      all,
      own,
      basis,
      span,
      extra,
      tiles,
      sites: byId,
      site: params.site,
      name: byId.get(params.site)?.name,
      period: { from: params.from, to: params.to, last: params.last },
      rung: Math.max(
        all.capacities_wh.findLastIndex((level) => level <= capacity),
        0,
      ),
      fraction: (tally, rung) =>
        tally.decided ? tally.useful[rung] / (basis === "period" ? tally.steps : tally.decided) : null,
    };
    Object.assign(slider, { max: all.capacities_wh.length - 1, value: shown.rung });
    fill(
      head,
      heading("Atlas", `How often a start would have run on wind alone, ${interval(all.from, all.to)}.`),
    );
    remarks.draw(all.remarks);
    show();
    drawMap();
    drawCharts();
    drawLinks();
  }

  return { element, update };
}
