// Which period a view shows: `from` and `to`, or the `last` so many days of what the store holds.

import { go } from "./address.js";
import { DAY_S, days, iso, isoDay } from "./clock.js";
import { h } from "./dom.js";
import { switches } from "./parts.js";

const SPANS = [
  ["Day", "1d"],
  ["Week", "7d"],
  ["Month", "30d"],
  ["Year", "365d"],
  ["All", "all"],
];

/** `held` is the {first, last} of the data, and `usual` the span shown unless the address names one. */
export function period(params, held, usual) {
  const fixed = params.from || params.to;
  const last = fixed ? null : /^(\d{1,5}d|all)$/.test(params.last) ? params.last : usual;
  // With "all" nothing is asked for, so that each site has its own period, as it has in the commands.
  const asked =
    held.last == null || fixed || last === "all"
      ? { from: params.from, to: params.to }
      : { from: iso(Math.max(held.last - parseInt(last) * DAY_S, held.first)), to: iso(held.last) };
  return { asked, controls: (shown) => controls(last, shown) };
}

/** The {first, last} of the data of all these sites; empty if none has any. */
export function heldBy(sites) {
  const times = sites.flatMap((site) => (site.last == null ? [] : [site.first, site.last]));
  return times.length ? { first: Math.min(...times), last: Math.max(...times) } : {};
}

/** Where data still arrives the recent past matters most; a replayed year is shown whole. */
export const usualSpan = (site, now, recent) => (now - site.last < 2 * DAY_S ? recent : "all");

export const zoomTo = (from, to) => go({ from: iso(from), to: iso(to), last: null });

function controls(last, { from, to }) {
  const spans = SPANS.map(([text, span]) => [text, { last: span, from: null, to: null }, span === last]);
  const inputs = ["First day", "Last day"].map((label, i) =>
    h("input", {
      type: "date",
      value: isoDay(days(from, to)[i]),
      min: "1900-01-01",
      max: "2199-12-30",
      required: true,
      "aria-label": label,
      "data-key": label,
    }),
  );
  const problem = h("p.problem", { role: "alert" });
  const complain = (text) => void (problem.textContent = text);
  const choose = () => {
    const [first, final] = inputs.map((input) => input.value);
    if (!inputs.every((input) => input.validity.valid)) return complain("Give two days from 1900 to 2199.");
    if (first > final) return complain("The first day is after the last.");
    complain("");
    go({ from: first, to: iso(Date.parse(final) / 1000 + DAY_S).slice(0, 10), last: null });
  };
  // Typing a date passes through other valid dates, so typed ones count only once they are finished.
  let typing = false;
  const events = {
    onkeydown: (event) => (event.key === "Enter" ? choose() : (typing = true)),
    onpointerdown: () => (typing = false),
    onchange: () => typing || choose(),
    onfocusout: () => inputs.some((input) => input.value !== input.defaultValue) && choose(),
  };
  return [
    switches("Period", spans),
    h("div.field", h("span", "Dates"), h("div.dates", events, inputs[0], "–", inputs[1]), problem),
  ];
}
