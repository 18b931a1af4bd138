// A group in the operations view, with its members folded under it.

import { link } from "../address.js";
import { moment } from "../clock.js";
import { h } from "../dom.js";
import { age, count, watts } from "../format.js";
import { amount } from "../parts.js";
import { statusPills } from "./members.js";
import { isFresh, presentAt } from "./present.js";
import { sparkline } from "./site-card.js";

/** `opened` holds the ids of the unfolded groups. `members` is called only for those, and gives their content. */
export function groupCard({ site, step, standing, alertsWithin }, now, opened, members) {
  const own = { ...site, last: standing?.time };
  const body = h("div.folded");
  const unfold = () => body.childNodes.length || body.append(...members());
  if (opened.has(site.site)) unfold();
  const ontoggle = ({ target }) => (target.open ? (opened.add(site.site), unfold()) : opened.delete(site.site));
  const isPartial = standing?.reporting < standing?.turbines;
  return h(
    `details.group.${isFresh(own, now) ? "fresh" : "stale"}.${alertsWithin ? "alerting" : ""}`,
    { open: opened.has(site.site), ontoggle },
    h(
      "summary",
      { "data-key": `group ${site.site}` },
      h("h3", h("a", { href: link("farm", { site: site.site }), "data-key": `farm ${site.site}` }, site.name)),
      h(
        "span.pills",
        own.last && !isFresh(own, now) && h("small", "Last known:"),
        statusPills(standing?.statuses ?? {}),
        alertsWithin > 0 && h("span.tag.alarm", count(alertsWithin, "alert")),
      ),
      h("span.power", amount(watts(standing?.power_w)), isPartial && h("small", ` of ${standing.reporting} that report`)),
      sparkline(step?.last_day_w ?? [], site.rated_w),
      h("span.age", { title: own.last && moment(own.last) }, own.last ? age(presentAt(own, now) - own.last) : "no data yet"),
    ),
    body,
  );
}
