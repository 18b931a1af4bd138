// Small pieces that the views share.

import { changed, go } from "./address.js";
import { csvButton } from "./csv.js";
import { fill, h } from "./dom.js";

export const heading = (title, line) => h("div.heading", h("h1", title), h("p", line));

/** A value such as "1.2 MW", with its unit set smaller. */
export function amount(text) {
  const [, digits, unit] = text.match(/^([<>−\d.,]+)(\D.*)$/) ?? [];
  return h("span.amount", digits ? [digits, h("small", unit)] : text);
}

export const stat = (label, value, note) =>
  h("div.stat", h("dt", label), h("dd", amount(value), note && h("p", note)));

export const gauge = (part) =>
  part == null ? h("span.gauge.unknown") : h("span.gauge", h("i", { style: { width: `${100 * part}%` } }));

/** A menu that sets the address's `key`. `options` are [value, text]. */
export function menu(label, key, options, chosen, onchange = (value) => go({ [key]: value })) {
  const items = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h(
    "label.field",
    h("span", label),
    h(
      "select",
      { "data-key": key, "aria-label": label, onchange: (event) => onchange(event.target.value) },
      items,
    ),
  );
}

export function siteMenu(sites, chosen) {
  // The next site may have other forecasts and windows.
  const choose = (site) => go({ site, model: null, window: null });
  return menu(
    "Site",
    "site",
    sites.map(({ site, name }) => [site, name]),
    chosen,
    choose,
  );
}

/** A row of links, one of which is on. `options` are [text, changes to the address, whether on]. */
export function switches(label, options) {
  const links = options.map(([text, changes, on]) =>
    h("a", { href: changed(changes), "aria-current": on && "true", "data-key": `${label} ${text}` }, text),
  );
  return h("div.field", h("span", label), h("div.switches", { role: "group", "aria-label": label }, links));
}

/** A titled box whose content can be saved as CSV. */
export function card(title, rows, ...content) {
  const [about, extra] = [h("p.about"), h("div.extra")];
  const element = h(
    "section.card",
    { "aria-label": title },
    h("header", h("h2", title), extra, csvButton(title, rows), about),
    content,
  );
  return { element, about, extra };
}

/** `columns` are [heading, a row's cell, what the heading means]; those after the first `named` hold numbers. */
export function tableCard(title, columns, named = 1) {
  let shown = [];
  const body = h("div.scroll", { tabindex: 0 });
  const box = card(title, () => shown, body);
  const kind = (place) => (place < named ? "" : ".number");
  const head = () => columns.map(([text, , title], i) => h(`th${kind(i)}`, { scope: "col", title }, text));
  const line = (row) =>
    h(
      "tr",
      columns.map(([text, cell], i) => h(`td${kind(i)}`, { "data-label": text }, cell(row))),
    );
  const draw = (rows, about, none = "Nothing in this period.") => {
    shown = rows;
    fill(box.about, about);
    fill(
      body,
      rows.length ? h("table", h("thead", h("tr", head())), h("tbody", rows.map(line))) : h("p.none", none),
    );
  };
  return { element: box.element, draw };
}
