// Axes, as {range: [from, to], ticks: [[value, text], ...]}.

import { DAY_S, day, fromWall, hour, MONTHS, wall } from "../clock.js";

/** Round values that take in zero and all of `values`; never narrower than `least`. */
export function valueAxis(values, format, least = 1, parts = 4) {
  const low = values.reduce((a, b) => Math.min(a, b ?? 0), 0);
  const high = values.reduce((a, b) => Math.max(a, b ?? 0), low ? 0 : least);
  const step = roundStep((high - low) / (parts + 1));
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const at = Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
  const text = (value) =>
    format(value)
      .replace(/(\.\d*?)0+(?!\d)/, "$1")
      .replace(/\.(?!\d)/, "");
  return { range: [at[0], at.at(-1)], ticks: at.map((value) => [value, value ? text(value) : "0"]) };
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 2.5, 5, 10].find((digit) => digit * power >= least * (1 - 1e-9)) * power;
}

/** At most `most` round times of the store's clock. */
export function timeAxis(from, to, most) {
  const least = (to - from) / most;
  const start = wall(from);
  const [year, month] = [start.getUTCFullYear(), start.getUTCMonth()];
  const length = [
    600,
    1800,
    3600,
    10800,
    21600,
    43200,
    DAY_S,
    2 * DAY_S,
    4 * DAY_S,
    7 * DAY_S,
    14 * DAY_S,
  ].find((s) => s >= least);
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 600, 1200, 2400].find((n) => n * 31 * DAY_S >= least);
  const nth = length
    ? (n) => (Math.floor(start / 1000 / length) + n) * length * 1000
    : (n) => Date.UTC(0, (Math.floor(((year - 1900) * 12 + month) / months) + n) * months);
  const text = (time) => {
    if (length) return hour(time) === "00:00" ? day(time) : hour(time);
    return wall(time).getUTCMonth() ? MONTHS[wall(time).getUTCMonth()] : String(wall(time).getUTCFullYear());
  };
  const times = Array.from({ length: Math.ceil(most * 1.2) + 2 }, (_, n) => fromWall(nth(n)));
  return {
    range: [from, to],
    ticks: times.filter((time) => time >= from && time < to).map((time) => [time, text(time)]),
  };
}
