// Charts against time, described for `chart`.

import { interval, iso } from "../clock.js";
import { rem } from "../dom.js";
import { number, ratio, share } from "../format.js";
import { zoomTo } from "../period.js";
import { timeAxis, valueAxis } from "./axes.js";
import { key } from "./chart.js";
import { band, dots, line, shading } from "./traces.js";

const LEAST_ZOOM_S = 3600;

/**
 * One field of the API's columns as a series. `ink` is as for `line`; its `area` fills under the line, and its
 * `plain` omits the band from lowest to highest.
 */
export function field(buckets, columns, name, label, ink) {
  const [values, low, high] = ["", "_min", "_max"].map((suffix) => columns[name + suffix]);
  const thinned = high?.some((value, i) => value !== low[i]);
  return {
    name,
    label,
    ink,
    values,
    time: buckets.time,
    bucket_s: buckets.bucket_s,
    ...(thinned && { low, high }),
  };
}

/**
 * Lines of `series` over `period`. `shades` are {label, colour, hatched, spans}, `filled` counts the filled
 * steps in each bucket of the first series, and `levels` are {label, value, colour}.
 */
export const timeline =
  ({ period, series, format, least, shades = [], levels = [], filled, about, none }) =>
  (width) => {
    const y = valueAxis(
      [
        ...series.flatMap((s) => [...s.values, ...(s.high ?? []), ...(s.low ?? [])]),
        ...levels.map((l) => l.value),
      ],
      format,
      least,
    );
    const finest = series.reduce((a, b) => (b.bucket_s < a.bucket_s ? b : a), series[0]) ?? { time: [] };
    const marks = filled?.some(Boolean) && filledMarks(series[0], filled, y, width);
    const drawn = shades.filter((shade) => shade.spans.length);
    const sample = ({ ink }) => key(ink.colour, ink.dash);
    const swatch = ({ colour, hatched }) => key(colour, hatched ? "hatched" : "area");
    const under = (s) => {
      if (s.high && !s.ink.plain) return band(middles(s), s.low, s.high, s.ink.colour, 0.24, s.bucket_s);
      return s.ink.area
        ? band(
            middles(s),
            s.values.map(() => 0),
            s.values,
            s.ink.colour,
            0.12,
          )
        : [];
    };
    const reading = (s, i) =>
      s.high && s.high[i] !== s.low[i]
        ? `${format(s.values[i])} (${format(s.low[i])} to ${format(s.high[i])})`
        : format(s.values[i]);
    return {
      ...frame(period, finest, width),
      y,
      about,
      none:
        !series.some((s) => s.values.some((value) => value != null)) &&
        (none ?? "Nothing is known of this period."),
      traces: [
        ...drawn.flatMap((shade) => shading(shade, y.range, (period.to - period.from) / width)),
        ...series.flatMap(under),
        ...levels.flatMap(({ value, colour }) =>
          line([period.from, period.to], [value, value], { colour, width: 0.7 }),
        ),
        ...series
          .toReversed()
          .flatMap((s) =>
            line(middles(s), s.values, { width: s.values.length > width / 2 ? 1.2 : 1.7, ...s.ink }),
          ),
        ...(marks ? marks.traces : []),
      ],
      legend: [
        ...series.map((s) => [sample(s), s.label]),
        series[0]?.high && [key(series[0].ink.colour, "area"), "Lowest to highest"],
        marks && marks.legend,
        ...levels.map(({ label, colour }) => [key(colour, "thin"), label]),
        ...drawn.map((shade) => [swatch(shade), shade.label]),
      ],
      read: (i) => [
        bucketName(period, finest, i),
        ...series.map((s) => [s.label, reading(s, bucketAt(s, finest.time[i])), sample(s)]),
        filled?.[i] > 0 && ["Filled steps", number(filled[i])],
        ...drawn.map(
          (shade) =>
            shade.spans.some(
              ([from, to]) => from < finest.time[i] && to > finest.time[i] - finest.bucket_s,
            ) && [shade.label, "", swatch(shade)],
        ),
      ],
      rows: () =>
        byTime([
          ...series.flatMap((s) => [
            [s, s.name, s.values],
            ...(s.high
              ? [
                  [s, `${s.name}_min`, s.low],
                  [s, `${s.name}_max`, s.high],
                ]
              : []),
          ]),
          ...(filled ? [[series[0], "filled", filled]] : []),
        ]),
    };
  };

/** A lane for each load, filled to the share of its starts that were useful, and empty where none was decided. */
export const startLanes =
  ({ period, starts, about }) =>
  (width) => {
    const loads = Object.entries(starts);
    const x = middles(period);
    const lane = ([, { useful, decided }], place) => {
      const floor = loads.length - 1 - place;
      const top = (part) => decided.map((n, i) => (n ? floor + 0.55 * part(i) : null));
      const fillTo = (part, name) =>
        band(
          x,
          x.map(() => floor),
          top(part),
          name,
          1,
          period.bucket_s,
        );
      return [...fillTo(() => 1, "spent"), ...fillTo((i) => useful[i] / decided[i], "wind")];
    };
    const total = (values) => values.reduce((sum, value) => sum + value, 0);
    const verdict = (useful, decided) =>
      !decided
        ? "not decided"
        : decided > 1
          ? `${useful} of ${decided} useful`
          : useful
            ? "useful"
            : "not useful";
    return {
      ...frame(period, period, width),
      y: { range: [0, loads.length], ticks: [] },
      about,
      none: !loads.some(([, { decided }]) => decided.some(Boolean)) && "No start was decided in this period.",
      traces: loads.flatMap(lane),
      lanes: loads.map(
        ([load, { useful, decided }]) => `${load}: ${share(ratio(total(useful), total(decided)))} useful`,
      ),
      legend: [
        [key("wind", "block"), "Useful"],
        [key("spent", "block"), "Not useful"],
        [key("card", "block"), "Not decided"],
      ],
      read: (i) => [
        bucketName(period, period, i),
        ...loads.map(([load, { useful, decided }]) => [load, verdict(useful[i], decided[i])]),
      ],
      rows: () =>
        byTime(
          loads.flatMap(([load, counts]) =>
            ["useful", "decided"].map((name) => [period, `${load}_${name}`, counts[name]]),
          ),
        ),
    };
  };

/** Rings on the filled steps where there is room, and else ticks along the foot of the chart. */
function filledMarks(series, filled, { range }, width) {
  const x = middles(series);
  if (!series.high && x.length < width / 2.5) {
    const values = series.values.map((value, i) => (filled[i] ? value : null));
    return { traces: dots(x, values, "ink", 5, true), legend: [key("ink", "ring"), "Filled step"] };
  }
  const tops = filled.map((n) => (n ? range[0] + 0.05 * (range[1] - range[0]) : null));
  return {
    traces: band(
      x,
      x.map(() => range[0]),
      tops,
      "ink",
      0.75,
      series.bucket_s,
    ),
    legend: [key("ink", "tick"), "Has filled steps"],
  };
}

const middles = ({ time, bucket_s }) => time.map((end, i) => (end + (time[i - 1] ?? end - bucket_s)) / 2);
const bucketAt = ({ time }, end) => time.findIndex((own) => own >= end);
const bucketName = (period, { time, bucket_s }, i) =>
  interval(time[i - 1] ?? Math.max(time[i] - bucket_s, period.from), time[i]);

function frame(period, buckets, width) {
  const zoom = (from, to) => {
    const first = Math.floor(from / 600) * 600;
    zoomTo(first, Math.max(Math.ceil(to / 600) * 600, first + LEAST_ZOOM_S));
  };
  return {
    x: timeAxis(period.from, period.to, Math.max(width / (3.8 * rem()), 3)),
    points: middles(buckets),
    zoom,
  };
}

/** Rows in order of time, from [buckets, column name, values]. */
function byTime(columns) {
  const rows = new Map();
  for (const [{ time }, name, values] of columns) {
    time.forEach((end, i) => rows.set(end, { time: iso(end), ...rows.get(end), [name]: values[i] }));
  }
  return [...rows].sort(([a], [b]) => a - b).map(([, row]) => row);
}
