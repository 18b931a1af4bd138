// The next 48 hours of a site: power and battery, each with its band, and the best starts.

import { chart } from "../charts/chart.js";
import { timeline } from "../charts/timeline.js";
import { near } from "../clock.js";
import { h } from "../dom.js";
import { chance, loadName, wattHours, watts } from "../format.js";
import { stat } from "../parts.js";

const HOUR_S = 3600;
const BAND = "8 in 10 outcomes (P10 to P90)";

export function aheadCards() {
  const [power, battery] = [chart("Power ahead"), chart("Battery ahead")];
  const element = h("div.pair", power.element, battery.element);

  function draw(site, { now, hours, plans, has_weather_forecast }) {
    element.hidden = !site.learn;
    const column = (name) => hours.map((row) => row[name]);
    const series = (name, label, colour, prefix, unit) => ({
      name,
      label,
      ink: { colour },
      time: column("time"),
      bucket_s: HOUR_S,
      values: column(name),
      low: column(`${prefix}p10_${unit}`),
      high: column(`${prefix}p90_${unit}`),
    });
    const period = { from: (hours[0]?.time ?? now) - HOUR_S, to: hours.at(-1)?.time ?? now };
    const starts = (site.has_household ? plans : []).map((plan, i) => ({
      label: `Best start for ${loadName(plan.load)}: ${near(plan.start, now)}`,
      colour: `series-${(i % 4) + 1}`,
      spans: [[plan.start, plan.start + plan.duration_s]],
    }));
    // The future is no period to zoom into.
    const plot = (parts) => (width) => ({ ...timeline({ period, bandName: BAND, ...parts })(width), zoom: null });
    const hasBattery = column("battery_p50_wh").some((level) => level != null);
    battery.element.hidden = !hasBattery;
    power.element.classList.toggle("wide", !hasBattery);
    const basis = has_weather_forecast
      ? "From the weather forecast and what the site has learned."
      : "From the site's own history alone: it has no weather forecast.";
    power.draw(
      plot({
        series: [series("power_w", "Expected wind power", "power", "", "w")],
        format: watts,
        least: 100,
        shades: starts,
        about: hours.length > 0 && basis,
        none: "There is no forecast: it needs a recent step that has ended.",
      }),
    );
    battery.draw(
      plot({
        series: [series("battery_p50_wh", "Likely level", "battery", "battery_", "wh")],
        format: wattHours,
        least: site.battery_wh,
        about: "At each hour's end, with the usual demand and no extra load.",
      }),
    );
  }

  return { element, draw };
}

/** The wind energy still to come today, and that of tomorrow, each with its band. */
export function dayEnergyStats(ahead) {
  const day = (label, name) => {
    const [expected, low, high] = ["wh", "p10_wh", "p90_wh"].map((key) => ahead[`${name}_${key}`]);
    const band = expected == null ? "no forecast" : `8 in 10: ${wattHours(low)} to ${wattHours(high)}`;
    return stat(label, wattHours(expected), band);
  };
  return [day("Wind to come today", "today"), day("Wind tomorrow", "tomorrow")];
}

/** A load's best start in words, or nothing where it adds nothing to the advice that is `said`. */
export function planInWords(plan, now, said) {
  if (!plan) return null;
  const savedWh = plan.shortfall_now_wh - plan.shortfall_wh;
  if (savedWh < 5) return said.kind === "wait" && !said.until && "If it must run within a day, waiting saves nothing.";
  const start = `${near(plan.start, now)} (${chance(plan.probability)})`;
  return `The start that costs least is ${start}. It saves ${wattHours(savedWh)}.`;
}
