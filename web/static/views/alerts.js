// Every rule's firings, at one site or at all: the rows of `tuuli alerts`.

import { go, link } from "../address.js";
import { get } from "../api.js";
import { interval } from "../clock.js";
import { fill, h, refill } from "../dom.js";
import { count, number } from "../format.js";
import { heading, menu, remarksList, stat } from "../parts.js";
import { heldBy, period } from "../period.js";
import { firingsCard } from "./rules.js";

export function alertsView() {
  let names;
  const [head, controls, totals, remarks] = [h("div"), h("div.controls"), h("dl.stats"), remarksList()];
  const siteLink = ({ site }) => h("a", { href: link("site", { site }) }, names.get(site) ?? site);
  const table = firingsCard("Firings", [["Site", siteLink]]);
  table.element.classList.add("unlimited");
  const element = h("div.view", h("div.bar", head, controls), totals, remarks.element, table.element);

  async function update({ sites, params, signal, show }) {
    names = new Map(sites.map(({ site, name }) => [site, name]));
    const span = period(params, heldBy(sites.filter(({ site }) => (params.site ?? site) === site)), "all");
    // A silence fires after a site's newest step, so only dates that the user gave end the period.
    const found = await get("alerts", { site: params.site, from: span.asked.from, to: params.to }, signal);
    signal.throwIfAborted();
    fill(head, heading("Alerts", `When each rule fired and cleared, ${interval(found.from, found.to)}.`));
    refill(
      controls,
      sites.length > 1 &&
        menu("Site", "site", [["", "All sites"], ...names], params.site ?? "", (site) => go({ site })),
      span.controls(found),
    );
    const rules = new Set(found.rows.map((row) => row.rule));
    fill(
      totals,
      stat("Firings", number(found.rows.length), `of ${count(rules.size, "rule")}`),
      stat("Not cleared", number(found.rows.filter((row) => !row.cleared).length)),
    );
    totals.hidden = !found.rows.length;
    remarks.draw(found.remarks);
    table.draw(found.rows, found.keys.rows, "Nothing in this period.");
    show();
    return names.get(params.site);
  }

  return { element, update };
}
