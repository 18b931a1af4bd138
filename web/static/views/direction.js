// Where the wind comes from: against time, and as a rose.

import { bucketName, byTime, frame, middles } from "../charts/buckets.js";
import { key } from "../charts/chart.js";
import { dots } from "../charts/traces.js";
import { fill, h, svg } from "../dom.js";
import { bearing, compass, fineShare, share } from "../format.js";
import { card } from "../parts.js";

const RADIUS = 100;
const CALM_RADIUS = 7;
const HALF_PETAL_DEG = 10;

/** Dots, since a line would cross the chart each time the wind passes north. */
export function directionChart(site, history) {
  const { wind_direction_deg: values, modelled } = history.marks;
  if (!values.some((value) => value != null)) return null;
  const own = (wanted) => values.map((value, i) => (modelled.hub_wind_ms[i] > 0 === wanted ? value : null));
  const kinds = [
    { values: own(false), hollow: false, label: "Wind from" },
    { values: own(true), hollow: true, label: "Wind from, modelled" },
  ].filter((kind) => kind.values.some((value) => value != null));
  return (width) => ({
    ...frame(history, history, width),
    y: { range: [0, 360], ticks: [0, 90, 180, 270, 360].map((degrees) => [degrees, compass(degrees)]) },
    about: `Where it comes from${history.bucket_s > site.step_s ? "; no dot where it kept turning" : ""}.`,
    traces: kinds.flatMap((kind) => dots(middles(history), kind.values, "wind", 3, kind.hollow)),
    legend: kinds.map((kind) => [key("wind", kind.hollow ? "ring" : "dot"), kind.label]),
    read: (i) => [
      bucketName(history, history, i),
      ...kinds.map((kind) => kind.values[i] != null && [kind.label, bearing(kind.values[i])]),
    ],
    rows: () => byTime([[history, "wind_direction_deg", values]]),
  });
}

/** `draw` takes the rows of the wind rose of one site. */
export function roseCard() {
  let shown = [];
  const [picture, legend] = [h("div"), h("ul.legend")];
  const box = card("Wind rose", () => shown, h("div.rose", picture, legend));

  function draw(rows) {
    shown = rows;
    box.element.hidden = !rows.length;
    if (!rows.length) return;
    const sectors = [...Map.groupBy(rows, (row) => row.direction_deg).values()];
    const total = (some) => some.reduce((sum, row) => sum + row.share, 0);
    const fullest = sectors.reduce((a, b) => (total(b) > total(a) ? b : a));
    const [{ modelled }] = rows;
    const words = [
      total(fullest) > 0 && `Most often from ${compass(fullest[0].direction_deg)} (${share(total(fullest))}).`,
      `Calm for ${fineShare(Math.max(Number((1 - total(rows)).toFixed(9)), 0))} of the time.`,
      modelled > 0 && `${modelled < 1 ? `${fineShare(modelled)} of it is` : "It is"} modelled, not measured.`,
    ];
    const about = words.filter(Boolean).join(" ");
    fill(box.about, about);
    fill(picture, rose(sectors, total(fullest), about));
    fill(
      legend,
      sectors[0].map((row, i) => h("li", key(`ramp-${i}`, "block"), speeds(row))),
    );
  }
  return { element: box.element, draw };
}

const speeds = ({ from_ms, to_ms }) => (to_ms ? `${from_ms} to ${to_ms} m/s` : `Over ${from_ms} m/s`);

function rose(sectors, most, label) {
  const ring = [0.02, 0.05, 0.1, 0.2, 0.25, 0.5].find((part) => 3 * part >= most);
  const rings = Array.from({ length: Math.max(Math.ceil(most / ring), 1) }, (_, i) => (i + 1) * ring);
  const radius = (part) => CALM_RADIUS + ((RADIUS - CALM_RADIUS) * part) / rings.at(-1);
  const at = (degrees, r) => {
    const angle = (degrees * Math.PI) / 180;
    return [r * Math.sin(angle), -r * Math.cos(angle)].map((value) => value.toFixed(2));
  };
  const text = (degrees, r, words) => svg("text", { x: at(degrees, r)[0], y: at(degrees, r)[1] }, words);
  const petal = (classes) => {
    let reached = 0;
    return classes.map((row, i) => {
      if (!row.share) return null;
      const [inner, outer] = [radius(reached), radius((reached += row.share))];
      const [left, right] = [-1, 1].map((side) => row.direction_deg + side * HALF_PETAL_DEG);
      const d =
        `M${at(left, inner)}L${at(left, outer)}A${outer},${outer} 0 0 1 ${at(right, outer)}` +
        `L${at(right, inner)}A${inner},${inner} 0 0 0 ${at(left, inner)}`;
      const title = `${compass(row.direction_deg)}, ${speeds(row)}: ${fineShare(row.share)}`;
      return svg("path", { d, style: { fill: `var(--ramp-${i})` } }, svg("title", title));
    });
  };
  return svg(
    "svg",
    { viewBox: "-120 -120 240 240", role: "img", "aria-label": label },
    rings.map((part) => svg("circle", { r: radius(part) })),
    sectors.map(petal),
    [0, 90, 180, 270].map((degrees) => text(degrees, RADIUS + 11, compass(degrees))),
    rings.map((part) => text(56, radius(part), share(part))),
  );
}
