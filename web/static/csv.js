// Saving what a chart or table shows.

import { current } from "./address.js";
import { byId, h } from "./dom.js";

/**
 * When the button is pressed, `rows` gives flat objects, or {rows, keys} so that the header is known even with no
 * rows. Unknown is an empty cell.
 */
export function csvButton(title, rows) {
  const save = () => {
    const href = URL.createObjectURL(new Blob([text(rows())], { type: "text/csv;charset=utf-8" }));
    const generated = !byId("generated").hidden || document.title.includes("(generated)");
    const words = ["tuuli", generated && "generated", current().params.site, title].filter(Boolean);
    h("a", { href, download: `${words.join(" ").toLowerCase().replace(/\W+/g, "-")}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return h("button.quiet.csv", { onclick: save, "aria-label": `Download as CSV: ${title}` }, "CSV");
}

function text(given) {
  const { rows, keys: known } = Array.isArray(given) ? { rows: given, keys: [] } : given;
  const keys = [...new Set([...known, ...rows.flatMap(Object.keys)])];
  const lines = [keys, ...rows.map((row) => keys.map((key) => row[key]))];
  return lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
}

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like this as a formula.
  const inert = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\n\r]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
