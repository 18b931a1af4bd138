// A fraction as a dot: its area and its colour both tell the value.

import { h, svg } from "../dom.js";
import { share } from "../format.js";

const STOPS = 5;
const LEAST_COVERAGE = 0.9;

/** Along theme.css's ramp, which runs from weak to strong in lightness too. */
function shade(fraction) {
  const stop = Math.min(Math.floor(fraction * (STOPS - 1)), STOPS - 2);
  const part = 100 * (fraction * (STOPS - 1) - stop);
  return `color-mix(in oklab, var(--ramp-${stop + 1}) ${part.toFixed(1)}%, var(--ramp-${stop}))`;
}

export const radius = (fraction, largest) => largest * Math.sqrt(0.06 + 0.94 * (fraction ?? 0.2));

export function dot({ fraction, coverage }, largest, attributes) {
  const kind = fraction == null ? "unknown" : coverage < LEAST_COVERAGE ? "patchy" : "";
  const style = fraction == null ? null : { fill: shade(fraction) };
  return svg(`circle.dot.${kind}`, { r: radius(fraction, largest).toFixed(2), style, ...attributes });
}

export function dotLegend(rows, largest) {
  const side = 2 * largest + 4;
  const entry = (sample, text) =>
    h(
      "li",
      svg("svg", { width: side, height: side }, dot(sample, largest, { cx: side / 2, cy: side / 2 })),
      text,
    );
  return [
    [0.1, 0.25, 0.5, 0.75, 1].map((fraction) => entry({ fraction }, share(fraction))),
    rows.some((row) => row.fraction != null && row.coverage < LEAST_COVERAGE) &&
      entry({ fraction: 0.5, coverage: 0 }, `Under ${share(LEAST_COVERAGE)} measured`),
    rows.some((row) => row.fraction == null) && entry({ fraction: null }, "Unknown"),
  ];
}
