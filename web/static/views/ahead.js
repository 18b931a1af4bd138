// The next 48 hours of a site: power and battery, each with its band, and the best starts.

import { chart } from "../charts/chart.js";
import { timeline } from "../charts/timeline.js";
import { near } from "../clock.js";
import { h } from "../dom.js";
import { chance, loadName, wattHours, watts } from "../format.js";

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
    const starts = plans.map((plan, i) => ({
      label: `Best start for ${loadName(plan.load)}: ${near(plan.start, now)}`,
      colour: `series-${(i % 4) + 1}`,
      spans: [[plan.start, plan.start + plan.duration_s]],
    }));
    // The future is no period to zoom into.
    const plot = (parts) => (width) => ({ ...timeline({ period, bandName: BAND, ...parts })(width), zoom: null });
    const hasBattery = column("battery_p50_wh").some((level) => level != null);
    battery.element.hidden = !hasBattery;
    power.element.classList.toggle("wide", !hasBattery);
    const energy = wattHours(column("power_w").slice(0, 24).reduce((sum, value) => sum + value, 0));
    const basis = has_weather_forecast
      ? "From the weather forecast and what the site has learned."
      : "From the site's own history alone: it has no weather forecast.";
    power.draw(
      plot({
        series: [series("power_w", "Expected wind power", "power", "", "w")],
        format: watts,
        least: 100,
        shades: starts,
        about: hours.length > 0 && `About ${energy} in the next ${Math.min(hours.length, 24)} hours. ${basis}`,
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

/** A load's best start in words, or nothing where there is no plan. */
export function planInWords(plan, now) {
  if (!plan) return null;
  const savedWh = plan.shortfall_now_wh - plan.shortfall_wh;
  if (savedWh < 5) return "No later start would save anything";
  return `Best start ${near(plan.start, now)} (${chance(plan.probability)}), which saves ${wattHours(savedWh)}`;
}
