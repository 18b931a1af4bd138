// How a site's outlooks have turned out.

import { valueAxis } from "../charts/axes.js";
import { chart, key } from "../charts/chart.js";
import { dots, line } from "../charts/traces.js";
import { h } from "../dom.js";
import { fineShare, number, share } from "../format.js";
import { tableCard } from "../parts.js";

export const loadInk = (place) => ({
  colour: `series-${place % 5}`,
  dash: [undefined, "dashed", "dotted"][place % 3],
});

const COLUMNS = [
  ["Load", (row) => row.load],
  ["Outlooks", (row) => number(row.n)],
  ["Brier", (row) => number(row.brier, 3), "The mean squared error of the probability: 0 is perfect"],
  ["Skill", (row) => share(row.skill), "How far the Brier score is below that of “the wind holds”"],
  ["Failed", (row) => fineShare(row.failed_share), "Advised starts that failed"],
  ["Kept", (row) => fineShare(row.kept_share), "Good starts that were advised"],
];
const about = (good) =>
  "The outlooks of this period whose starts are decided. Skill is how far the Brier score is below that of guessing " +
  `“the wind holds”. Failed is the share of advised starts that ran out of power; kept, that of ${good} starts which were advised.`;

export function trackRecord() {
  const [scores, calibration] = [tableCard("Track record", COLUMNS), chart("Promise and outcome", "inset")];
  const draw = (record, { loads, advice }) => {
    scores.draw(record.scores, about(advice));
    calibration.draw(() => describe(record.calibration, loads, advice));
  };
  return { element: h("div.pair", scores.element, calibration.element), draw };
}

function describe(tenths, loads, good) {
  const axis = valueAxis([1], share);
  const points = [...new Set(tenths.map((row) => row.tenth))].sort();
  const trace = (load, place) => {
    const own = tenths.filter((row) => row.load === load);
    const [x, y] = ["promised", "outcome"].map((name) => own.map((row) => row[name]));
    const most = Math.max(...own.map((row) => row.n));
    return [
      ...line(x, y, { ...loadInk(place), width: 1.2 }),
      ...dots(
        x,
        y,
        loadInk(place).colour,
        own.map((row) => 4 + 9 * Math.sqrt(row.n / most)),
      ),
    ];
  };
  return {
    x: axis,
    y: axis,
    about: `How often a start was ${good}, against the probability given. Larger dots stand for more outlooks.`,
    none: !tenths.length && "No outlook of this period is decided yet.",
    traces: [...line([0, 1], [0, 1], { colour: "faint", dash: "dotted", width: 1 }), ...loads.flatMap(trace)],
    legend: [
      ...loads.map((load, i) => [key(loadInk(i).colour, loadInk(i).dash), load]),
      [key("faint", "dotted"), "As promised"],
    ],
    points: points.map((tenth) => tenth + 0.05),
    read: (i) => [
      `Promised ${share(points[i])} to ${share(points[i] + 0.1)}`,
      ...tenths
        .filter((row) => row.tenth === points[i])
        .map((row) => [row.load, `${share(row.outcome)} of ${number(row.n)} ${good}`]),
    ],
    rows: () => tenths,
  };
}
