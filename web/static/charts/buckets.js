// What the charts against time share. Buckets are {time, bucket_s}, with the time at which each ends.

import { interval, iso } from "../clock.js";
import { rem } from "../dom.js";
import { zoomTo } from "../period.js";
import { timeAxis } from "./axes.js";

const LEAST_ZOOM_S = 3600;

export const middles = ({ time, bucket_s }) =>
  time.map((end, i) => (end + (time[i - 1] ?? end - bucket_s)) / 2);
export const bucketAt = ({ time }, end) => time.findIndex((own) => own >= end);
export const bucketName = (period, { time, bucket_s }, i) =>
  interval(time[i - 1] ?? Math.max(time[i] - bucket_s, period.from), time[i]);

export function frame(period, buckets, width) {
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

/** The {rows, keys} for a CSV, in order of time, from [buckets, column name, values]. */
export function byTime(columns) {
  const rows = new Map();
  for (const [{ time }, name, values] of columns) {
    time.forEach((end, i) => rows.set(end, { time: iso(end), ...rows.get(end), [name]: values[i] }));
  }
  const keys = ["time", ...columns.map(([, name]) => name)];
  return { keys, rows: [...rows].sort(([a], [b]) => a - b).map(([, row]) => row) };
}
