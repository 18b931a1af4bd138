// Numbers with their units. Unknown is a dash, never zero.

export const UNKNOWN = "–";

const formats = new Map();

export function number(value, decimals = 0, fewest = decimals) {
  if (value == null) return UNKNOWN;
  const key = `${fewest}-${decimals}`;
  const options = { minimumFractionDigits: fewest, maximumFractionDigits: decimals, signDisplay: "negative" };
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en", options));
  return formats.get(key).format(value).replace("-", "−");
}

const withUnit =
  (unit, decimals, factor = 1) =>
  (value) =>
    value == null ? UNKNOWN : `${number(value * factor, decimals)}${unit}`;

const prefixed = (unit) => (value) => {
  if (value == null) return UNKNOWN;
  const rounded = Number(value.toPrecision(3));
  const power = Math.min(Math.max(Math.floor(Math.log10(Math.abs(rounded)) / 3), 0), 4);
  return `${number(rounded / 1000 ** power, power ? 2 : 0, 0)} ${["", "k", "M", "G", "T"][power]}${unit}`;
};

export const watts = prefixed("W");
export const wattHours = prefixed("Wh");
export const speed = withUnit(" m/s", 1);
export const perUnit = withUnit(" pu", 3);
export const percent = withUnit("%", 1);
export const share = withUnit("%", 0, 100);

/** Never rounded to all or nothing. */
export function fineShare(value) {
  if (value > 0 && value < 0.0005) return "<0.1%";
  return value >= 0.9995 && value < 1 ? ">99.9%" : percent(value == null ? null : 100 * value);
}

/** Rounded down, so that what falls short of the confidence never reads as reaching it. */
export const chance = (value) => (value == null ? UNKNOWN : `${Math.floor(Math.round(value * 1000) / 10)}%`);

/** Such as "12.7M EUR", "4,210 EUR" or "7.41 EUR". */
export function money(value, currency) {
  if (value == null) return UNKNOWN;
  const size = Math.abs(value);
  const digits = size >= 1e6 ? `${number(value / 1e6, 2)}M` : number(value, size >= 1000 ? 0 : 2);
  return `${digits} ${currency}`;
}

const POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split(" ");
export const compass = (degrees) => POINTS[Math.round(degrees / 22.5) % 16];
export const bearing = (degrees) => `${compass(degrees)}, ${Math.round(degrees) % 360}°`;

export const ratio = (part, whole) => (part != null && whole ? part / whole : null);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const loadName = (load) => load.replaceAll("_", " ");

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  const units = [
    ["year", 365 * 86400, 2],
    ["day", 86400, 2],
    ["hour", 3600, 2],
    ["minute", 60, 0],
  ];
  const [unit, length] = units.find(([, size, from]) => seconds >= size * from || seconds === size);
  return count(Math.floor(seconds / length), unit);
}

/** How long something lasted, finely enough to tell two events apart. */
export function lasted(seconds) {
  if (seconds < 2 * 3600) return `${number(seconds / 60)} min`;
  if (seconds < 10 * 86400) return `${number(seconds / 3600, 1, 0)} hours`;
  return `${number(seconds / 86400, 1, 0)} days`;
}

export const age = (seconds) =>
  seconds < 60 ? "just now" : `${duration(seconds).replace(/minutes?/, "min")} ago`;

export const forecastName = ({ model, horizon }) =>
  `${model}, ${{ "as-given": "as given", "day-ahead": "day-ahead" }[horizon] ?? `${horizon} ahead`}`;

const QUANTITIES = {
  wind_speed_ms: ["Wind speed", speed],
  wind_direction_deg: ["Wind direction", withUnit("°", 0)],
  temperature_c: ["Temperature", withUnit(" °C", 1)],
  irradiance_wm2: ["Irradiance", withUnit(" W/m²", 0)],
  pressure_hpa: ["Pressure", withUnit(" hPa", 0)],
  power_w: ["Wind power", watts],
  ...Object.fromEntries(
    Object.entries({ power_wh: "Wind", load_wh: "Demand", pv_wh: "Solar" }).map(([key, name]) => [
      key,
      [`${name} counter`, wattHours],
    ]),
  ),
  load_w: ["Demand", watts],
  pv_w: ["Solar power", watts],
  battery_pct: ["Battery", percent],
  limit_w: ["Set-point", watts],
};

/** The name of an observed quantity in words, and how to write its values. */
export function quantity(key) {
  const [name, format] = QUANTITIES[key] ?? [key, (value) => number(value, 2, 0)];
  return { name, format };
}
