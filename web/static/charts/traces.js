// The shapes of a chart, as plotly traces. A null is never bridged.

import { colour } from "../theme.js";

/** `ink` is {colour, dash, width}. A value with unknown on both sides is a dot, or it would not show. */
export function line(x, y, ink) {
  const alone = y.map((value, i) => (y[i - 1] == null && y[i + 1] == null ? value : null));
  const stroke = {
    color: colour(ink.colour),
    width: ink.width ?? 1.6,
    dash: ink.dash && { dashed: "6px,3px", dotted: "2px,2px" }[ink.dash],
    simplify: false,
  };
  return [{ x, y, mode: "lines", line: stroke }, ...dots(x, alone, ink.colour, 4)];
}

export function dots(x, y, name, size, hollow = false) {
  const known = y.flatMap((value, i) => (value == null ? [] : [i]));
  const marker = {
    size,
    color: colour(hollow ? "card" : name),
    line: { width: hollow ? 1.2 : 0, color: colour(name) },
  };
  return known.length
    ? [{ x: known.map((i) => x[i]), y: known.map((i) => y[i]), mode: "markers", marker, cliponaxis: false }]
    : [];
}

/** The area between two lines; with `width`, as a block of that width around each x. */
export function band(x, low, high, name, opacity, width = 0) {
  const outlines = runs(high).map((run) => {
    const edge = (y) =>
      run.flatMap((i) =>
        width
          ? [
              [x[i] - width / 2, y[i]],
              [x[i] + width / 2, y[i]],
            ]
          : [[x[i], y[i]]],
      );
    return [...edge(high), ...edge(low).reverse()];
  });
  return areas(outlines, colour(name, opacity));
}

/** Stretches of the x axis, each at least `least` wide, from the bottom to the top. */
export function shading({ spans, colour: name, hatched, opacity = 0.14 }, [bottom, top], least) {
  const box = ([from, to]) => [
    [from, bottom],
    [from, top],
    [Math.max(to, from + least), top],
    [Math.max(to, from + least), bottom],
  ];
  const hatching = {
    shape: "/",
    size: 6,
    solidity: 0.18,
    fgcolor: colour(name),
    fgopacity: 0.55,
    bgcolor: colour(name, 0.08),
  };
  return areas(spans.map(box), colour(name, opacity)).map((trace) => ({
    ...trace,
    ...(hatched && { fillpattern: hatching }),
  }));
}

export const bars = (x, y, name) => [
  { type: "bar", x, y, width: 0.72, marker: { color: colour(name), cornerradius: 2 } },
];

function areas(outlines, fillcolor) {
  const points = outlines.flatMap((outline) => [...outline, [null, null]]);
  const [x, y] = [0, 1].map((side) => points.map((point) => point[side]));
  return points.length
    ? [{ x, y, mode: "lines", fill: "toself", fillcolor, line: { width: 0, simplify: false } }]
    : [];
}

/** The indexes of each unbroken run of known values. */
function runs(values) {
  const found = [];
  values.forEach((value, i) => {
    if (value != null && values[i - 1] == null) found.push([]);
    if (value != null) found.at(-1).push(i);
  });
  return found;
}
