// Small pieces that the views share.

import { changed, go } from "./address.js";
import { csvButton } from "./csv.js";
import { fill, h, refill } from "./dom.js";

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

/**
 * The doubts that an answer carries. `draw` takes any number of the API's `remarks` lists, whose items are text or
 * {text, warns}. A remark that is in several of them is shown once, and with none the list is hidden.
 */
export function remarksList() {
  const element = h("ul.remarks", { "aria-label": "Remarks", hidden: true });
  // Commands and settings stand between backticks.
  const words = (text) => text.split("`").map((part, i) => (i % 2 ? h("code", part) : part));
  const draw = (...lists) => {
    const given = lists.flat().filter(Boolean);
    const remarks = new Map(given.map((remark) => [remark.text ?? remark, remark.warns]));
    refill(
      element,
      [...remarks].map(([text, warns]) => h(warns ? "li.warns" : "li", words(text))),
    );
    element.hidden = !remarks.size;
  };
  return { element, draw };
}

/** A titled box whose content can be saved as CSV. `rows` is as for `csvButton`. */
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

/**
 * `columns` are [heading, a row's cell, what the heading means]; those after the first `named` hold numbers.
 * `draw` takes the rows, a line about them, what to say if there are none, and options: the `keys` that head the
 * CSV even with no rows, and the `most` rows to show. The CSV has all the rows.
 */
export function tableCard(title, columns, named = 1) {
  let saved, fittedWidth;
  const body = h("div.scroll", { tabindex: 0 });
  const box = card(title, () => saved, body);
  const kind = (place) => (place < named ? "" : ".number");
  const head = () => columns.map(([text, , title], i) => h(`th${kind(i)}`, { scope: "col", title }, text));
  const line = (row) =>
    h(
      "tr",
      columns.map(([text, cell], i) => h(`td${kind(i)}`, { "data-label": text }, cell(row))),
    );
  // Where the columns do not fit side by side, each row becomes a block of labelled values.
  const fit = () => {
    const scrolled = body.scrollTop;
    fittedWidth = box.element.offsetWidth;
    body.classList.remove("stacked");
    body.classList.toggle("stacked", body.scrollWidth > body.clientWidth + 1);
    body.scrollTop = scrolled;
  };
  new ResizeObserver(() => box.element.offsetWidth !== fittedWidth && requestAnimationFrame(fit)).observe(box.element);
  const draw = (rows, about, none = "Nothing in this period.", { keys, most } = {}) => {
    saved = { rows, keys: keys ?? (rows.length ? [] : columns.map(([text]) => text).filter(Boolean)) };
    fill(box.about, about);
    const table = () => h("table", h("thead", h("tr", head())), h("tbody", rows.slice(0, most).map(line)));
    fill(body, rows.length ? table() : h("p.none", none));
    fit();
  };
  return { element: box.element, extra: box.extra, draw };
}
