// Unix seconds on the store's clock, whatever the browser's own time zone is.

export const DAY_S = 86400;
export const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");

let offsets;

export function setZone(timeZone) {
  if (offsets?.zone === timeZone) return;
  offsets = {
    zone: timeZone,
    names: new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }),
  };
}

function offset(time) {
  const [, sign, hours, minutes] = offsets.names.format(time * 1000).match(/([+−-])(\d\d):(\d\d)/) ?? [];
  return sign ? (sign === "+" ? 1 : -1) * (hours * 3600 + minutes * 60) : 0;
}

/** A Date whose UTC fields are what the store's clock shows. */
export const wall = (time) => new Date((time + offset(time)) * 1000);

export function fromWall(milliseconds) {
  const shown = milliseconds / 1000;
  return shown - offset(shown - offset(shown));
}

export const iso = (time) => new Date(time * 1000).toISOString().replace(/\.\d+Z/, "Z");
export const seconds = (text) => (text == null ? null : Date.parse(text) / 1000);
export const isoDay = (time) => wall(time).toISOString().slice(0, 10);
export const hour = (time) => wall(time).toISOString().slice(11, 16);
export const day = (time) => `${wall(time).getUTCDate()} ${MONTHS[wall(time).getUTCMonth()]}`;
export const date = (time) => `${day(time)} ${wall(time).getUTCFullYear()}`;
export const moment = (time) => `${date(time)}, ${hour(time)}`;

/** As short as it can be, for a reader whose present is `now`. */
export function near(time, now) {
  if (isoDay(time) === isoDay(now)) return hour(time);
  if (Math.abs(time - now) < 6 * DAY_S) return `${WEEKDAYS[wall(time).getUTCDay()]} ${hour(time)}`;
  return `${day(time)} ${hour(time)}`;
}

/** Times in a period's first and last day. Yearly files begin with the step that ends at midnight, which is no day. */
export const days = (from, to) => [Math.min(from + 600, to - 1), to - 1];

export function interval(from, to) {
  if (to - from < 2 * DAY_S && !(hour(from) === "00:00" && hour(to) === "00:00")) {
    return `${moment(from)} – ${isoDay(from) === isoDay(to - 1) ? hour(to) : `${day(to)}, ${hour(to)}`}`;
  }
  const [first, last] = days(from, to);
  if (date(first) === date(last)) return date(first);
  return `${wall(first).getUTCFullYear() === wall(last).getUTCFullYear() ? day(first) : date(first)} – ${date(last)}`;
}
