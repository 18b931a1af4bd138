// The charts beside the atlas's map. Each takes {all, own, name, rung, fraction}: the API's answer for all sites
// and for the chosen one (or null), that one's name, the battery's place in `capacities_wh`, and a site's fraction.

import { valueAxis } from "../charts/axes.js";
import { key } from "../charts/chart.js";
import { band, bars, dots, line } from "../charts/traces.js";
import { MONTHS } from "../clock.js";
import { fineShare, number, ratio, share, wattHours } from "../format.js";

const SHARES = valueAxis([1], share);
const NONE = "No start was decided in this period.";

export function spread(values) {
  const known = values.filter((value) => value != null);
  if (!known.length) return { min: null, mean: null, max: null };
  return {
    min: Math.min(...known),
    mean: known.reduce((a, b) => a + b) / known.length,
    max: Math.max(...known),
  };
}

export const batteryCurve =
  ({ all, own, name, rung, fraction }, pick) =>
  (width) => {
    const sizes = all.capacities_wh;
    const spreads = sizes.map((_, i) => spread(all.sites.map((site) => fraction(site, i))));
    const [low, mean, high] = ["min", "mean", "max"].map((part) => spreads.map((one) => one[part]));
    const chosen = own?.sites[0] && sizes.map((_, i) => fraction(own.sites[0], i));
    const x = valueAxis(sizes, wattHours, 1, width > 400 ? 5 : 3);
    return {
      x: { range: [0, sizes.at(-1)], ticks: x.ticks },
      y: SHARES,
      about: "Where the curve flattens, a larger battery adds little.",
      none: mean[0] == null && NONE,
      traces: [
        ...band(sizes, low, high, "wind", 0.14),
        ...line([sizes[rung], sizes[rung]], [0, 1], { colour: "faint", dash: "dotted", width: 1 }),
        ...line(sizes, mean, { colour: "wind", width: 2.2 }),
        ...dots([sizes[rung]], [mean[rung]], "wind", 9),
        ...(chosen
          ? [
              ...line(sizes, chosen, { colour: "ink", dash: "dashed" }),
              ...dots([sizes[rung]], [chosen[rung]], "ink", 7),
            ]
          : []),
      ],
      legend: [
        [key("wind"), "Mean of the sites"],
        [key("wind", "area"), "Lowest to highest"],
        chosen && [key("ink", "dashed"), name],
      ],
      points: sizes,
      pick,
      read: (i) => [
        wattHours(sizes[i]),
        ["Highest", fineShare(high[i])],
        ["Mean", fineShare(mean[i])],
        ["Lowest", fineShare(low[i])],
        chosen && [name, fineShare(chosen[i])],
      ],
      rows: () =>
        sizes.map((size, i) => ({
          load: all.load,
          capacity_wh: size,
          ...spreads[i],
          ...(chosen && { [own.sites[0].site]: chosen[i] }),
        })),
    };
  };

/** `by` is "hour" or "month". */
export const calendarBars =
  ({ all, own, name, rung }, by) =>
  (width) => {
    const groups = all[`${by}s`];
    const fractions = (answer) => answer[`${by}s`].map(({ useful, decided }) => ratio(useful[rung], decided));
    const [pooled, chosen, x] = [fractions(all), own && fractions(own), groups.map((_, i) => i)];
    const two = (hour) => String(hour).padStart(2, "0");
    const ticks =
      by === "hour"
        ? x.filter((i) => i % 6 === 0).map((i) => [i, two(i)])
        : x.map((i) => [i, MONTHS[i].slice(0, width > 380 ? 3 : 1)]);
    return {
      x: { range: [-0.5, groups.length - 0.5], ticks },
      y: SHARES,
      about: "The useful share of decided starts.",
      none: pooled.every((value) => value == null) && NONE,
      traces: [...bars(x, pooled, "bar"), ...(chosen ? dots(x, chosen, "ink", 5) : [])],
      legend: [[key("bar", "block"), "All sites"], chosen && [key("ink", "dot"), name]],
      points: x,
      read: (i) => [
        by === "hour" ? `${two(i)}:00 – ${two(i + 1)}:00` : MONTHS[i],
        ["All sites", fineShare(pooled[i])],
        chosen && [name, fineShare(chosen[i])],
        ["Decided starts", number(groups[i].decided)],
      ],
      rows: () =>
        groups.map(({ useful, decided }, i) => ({
          [by]: by === "hour" ? i : i + 1,
          load: all.load,
          capacity_wh: all.capacities_wh[rung],
          useful: useful[rung],
          decided,
          fraction: pooled[i],
          ...(chosen && { [own.sites[0]?.site]: chosen[i] }),
        })),
    };
  };
