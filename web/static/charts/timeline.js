// Charts against time, described for `chart`.

import { number } from "../format.js";
import { valueAxis } from "./axes.js";
import { bucketAt, bucketName, byTime, frame, middles } from "./buckets.js";
import { key } from "./chart.js";
import { band, dots, line, shading } from "./traces.js";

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
 * Lines of `series` over `period`. `shades` are {label, colour, hatched, spans}, and `levels` are {label,
 * value, colour}. A series may have `modelled`, the share of each bucket that is. For the buckets of the first
 * series, `filled` counts the filled steps, `open` flags an open one, and `unused` is {values, format} of
 * readings that were left out.
 */
export const timeline =
  ({ period, series, format, least, shades = [], levels = [], filled, open, unused, about, none, bandName }) =>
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
    const signs = [marks, openMark(series[0], open), unusedMarks(series[0], unused, y)].filter(Boolean);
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
    const origin = (s, i) => {
      if (!isMixed(s) || s.modelled[i] == null) return "";
      return s.modelled[i] === 1 ? ", modelled" : s.modelled[i] ? ", partly modelled" : ", measured";
    };
    const lines = (s) => {
      const ink = { width: s.values.length > width / 2 ? 1.2 : 1.7, ...s.ink };
      if (!isMixed(s)) return line(middles(s), s.values, ink);
      const measured = s.values.map((value, i) => (s.modelled[i] ? null : value));
      // The dotted line reaches to the measured neighbours, so that the two join.
      const rest = s.values.map((value, i) => ([i - 1, i, i + 1].some((at) => s.modelled[at]) ? value : null));
      return [...line(middles(s), rest, { ...ink, dash: "dotted" }), ...line(middles(s), measured, ink)];
    };
    return {
      ...frame(period, finest, width),
      y,
      about,
      none:
        !unused &&
        !series.some((s) => s.values.some((value) => value != null)) &&
        (none ?? "Nothing is known of this period."),
      traces: [
        ...drawn.flatMap((shade) => shading(shade, y.range, (period.to - period.from) / width)),
        ...series.flatMap(under),
        ...levels.flatMap(({ value, colour }) =>
          line([period.from, period.to], [value, value], { colour, width: 0.7 }),
        ),
        ...series.toReversed().flatMap(lines),
        ...signs.flatMap((sign) => sign.traces),
      ],
      legend: [
        ...series.flatMap((s) => [
          [sample(s), isMixed(s) ? `${s.label}, measured` : named(s)],
          isMixed(s) && [key(s.ink.colour, "dotted"), `${s.label}, modelled`],
        ]),
        series[0]?.high && [key(series[0].ink.colour, "area"), bandName ?? "Lowest to highest"],
        ...signs.map((sign) => sign.legend),
        ...levels.map(({ label, colour }) => label && [key(colour, "thin"), label]),
        ...drawn.map((shade) => [swatch(shade), shade.label]),
      ],
      read: (i) => [
        bucketName(period, finest, i),
        ...series.map((s) => {
          const at = bucketAt(s, finest.time[i]);
          return [named(s) + origin(s, at), reading(s, at), sample(s)];
        }),
        filled?.[i] > 0 && ["Filled steps", number(filled[i])],
        open?.[i] > 0 && ["Open step: it may yet change", ""],
        unused?.values[i] != null && ["Received, not used", unused.format(unused.values[i])],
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
            ...(s.modelled ? [[s, `${s.name}_modelled`, s.modelled]] : []),
          ]),
          ...Object.entries({ filled, open, unused: unused?.values })
            .filter(([, values]) => values)
            .map(([name, values]) => [series[0], name, values]),
        ]),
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

function openMark(series, open) {
  if (!open?.some((flag, i) => flag && series.values[i] != null)) return null;
  const values = series.values.map((value, i) => (open[i] ? value : null));
  const symbol = (trace) => ({ ...trace, marker: { ...trace.marker, symbol: "diamond" } });
  return {
    traces: dots(middles(series), values, series.ink.colour, 7, true).map(symbol),
    legend: [key(series.ink.colour, "diamond"), "Open step"],
  };
}

/** Crosses along the top: at its own height a logger's −9999 would flatten the chart. */
function unusedMarks(series, unused, { range }) {
  if (!unused) return null;
  const tops = unused.values.map((value) => (value == null ? null : range[1]));
  const symbol = (trace) => ({ ...trace, marker: { ...trace.marker, symbol: "x-thin" } });
  return {
    traces: dots(middles(series), tops, "alarm", 6, true).map(symbol),
    legend: [key("alarm", "cross"), "Reading not used"],
  };
}

const isMixed = ({ modelled }) =>
  Boolean(modelled?.some(Boolean) && modelled.some((part) => part != null && part < 1));
const named = (s) => (s.modelled?.some(Boolean) && !isMixed(s) ? `${s.label}, modelled` : s.label);
