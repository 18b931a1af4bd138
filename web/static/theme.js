// Light or dark: the system's choice until the reader makes another.

import { byId, fill, svg } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

export function startTheme() {
  byId("theme").addEventListener("click", () => {
    const dark = root.dataset.theme !== "dark";
    if (dark === system.matches) localStorage.removeItem("theme");
    else localStorage.setItem("theme", dark ? "dark" : "light");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** A colour of theme.css as it is now, for what CSS cannot reach. */
export function colour(name, opacity = 1) {
  const probe = byId("skip");
  probe.style.outlineColor = `var(--${name})`;
  return getComputedStyle(probe).outlineColor.replace(/rgb\((.*)\)/, `rgba($1, ${opacity})`);
}

function apply() {
  root.dataset.theme = localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");
  const label = `Use the ${root.dataset.theme === "dark" ? "light" : "dark"} theme`;
  const half = svg("path", { d: "M8 2a6 6 0 0 1 0 12z", fill: "currentColor" });
  const button = fill(
    byId("theme"),
    svg("svg.icon", { viewBox: "0 0 16 16" }, svg("circle", { cx: 8, cy: 8, r: 6 }), half),
  );
  button.title = button.ariaLabel = label;
  dispatchEvent(new Event("themechange"));
}
