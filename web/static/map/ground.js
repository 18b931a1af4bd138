// What lies under the dots: land or tiles, and the graticule.

import { svg } from "../dom.js";

const TILE_PX = 256;
const MOST_TILE_ZOOM = 18;

const path = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export const land = (rings, { project }) =>
  svg("path.land", { d: rings.map((ring) => `${path(ring.map((point) => project(...point)))}Z`).join("") });

export function tiles(template, { project, scale }, width, height) {
  const worldPx = 2 * Math.PI * scale;
  const z = Math.min(Math.max(Math.round(Math.log2(worldPx / TILE_PX)), 0), MOST_TILE_ZOOM);
  const [size, [left, top]] = [worldPx / 2 ** z, project(0, 0).map((middle) => middle - worldPx / 2)];
  const visible = (edge, length) =>
    between(Math.max(Math.floor(-edge / size), 0), Math.min((length - edge) / size, 2 ** z - 1), 1);
  const tile = (x, y) => {
    const href = template.replace("{z}", z).replace("{x}", x).replace("{y}", y);
    return svg("image", {
      href,
      x: left + x * size,
      y: top + y * size,
      width: size + 0.5,
      height: size + 0.5,
    });
  };
  return svg(
    "g.tiles",
    visible(left, width).map((x) => visible(top, height).map((y) => tile(x, y))),
  );
}

/** Meridians named along the bottom, and parallels along the left. */
export function graticule({ project, scale, bounds, centre }, width, height) {
  const degreePx = (scale * Math.PI) / 180;
  const spacing = (px) => [0.25, 0.5, 1, 2, 5, 10, 20, 30].find((degrees) => degrees * px > 85) ?? 60;
  const { west, east, south, north } = bounds;
  const along = (from, to) => between(0, 96, 1).map((i) => from + ((to - from) * i) / 96);
  const name = (degrees, sides) => `${Math.abs(degrees)}°${degrees ? sides[Number(degrees < 0)] : ""}`;
  const meridian = (longitude) => {
    const points = along(south, north).map((latitude) => project(longitude, latitude));
    const x = crossing(points, 1, height - 8);
    return [
      points,
      x > 40 && x < width - 48 && svg("text", { x: x + 4, y: height - 8 }, name(longitude, "EW")),
    ];
  };
  const parallel = (latitude) => {
    const points = along(west, east).map((longitude) => project(longitude, latitude));
    const y = crossing(points, 0, 20);
    return [points, y > 20 && y < height - 30 && svg("text", { x: 8, y: y - 6 }, name(latitude, "NS"))];
  };
  const lines = [
    ...between(west, east, spacing(degreePx)).map(meridian),
    ...between(south, north, spacing(degreePx / Math.cos((centre[1] * Math.PI) / 180))).map(parallel),
  ];
  return svg(
    "g.graticule",
    svg("path", { d: lines.map(([points]) => path(points)).join("") }),
    lines.map(([, label]) => label),
  );
}

/** The multiples of `step` from one value to another. */
function between(from, to, step) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(Math.floor(to / step) - first + 1, 0) }, (_, i) => (first + i) * step);
}

/** The other coordinate where a line passes `value` on the axis `side`; NaN if it does not. */
function crossing(points, side, value) {
  const i = points.findIndex((point, i) => i > 0 && point[side] >= value !== points[i - 1][side] >= value);
  if (i < 0) return NaN;
  const [a, b] = [points[i - 1], points[i]];
  return a[1 - side] + ((b[1 - side] - a[1 - side]) * (value - a[side])) / (b[side] - a[side]);
}
