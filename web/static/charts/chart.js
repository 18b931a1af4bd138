// A card with a chart. plotly draws it; all text that users can affect is set outside plotly, which reads markup.

import { fill, h, rem } from "../dom.js";
import { card } from "../parts.js";
import { colour } from "../theme.js";
import { cursor } from "./cursor.js";

/** A sample of a series for a legend: `kind` is one of those in charts.css. */
export const key = (name, kind = "line") => h(`i.key.${kind}`, { style: { "--key": `var(--${name})` } });

/**
 * `draw` takes a function of the plot's width in pixels, called again when that or the theme changes. It gives
 * {x, y, traces, legend, about, none, rows()} and what `cursor` needs. plotly must have been loaded.
 */
export function chart(title, kind = "") {
  let describe, shown, drawnWidth;
  const reader = cursor(title, () => shown);
  const [canvas, legend, lanes, none] = [
    h("div.canvas", { "aria-hidden": "true" }),
    h("ul.legend"),
    h("div.lanes"),
    h("p.none"),
  ];
  const plot = h(`div.plot.${kind}`, canvas, lanes, reader.element);
  const box = card(title, () => shown.rows(), plot, none, legend);

  function redraw() {
    if (!describe || !box.element.offsetWidth) return;
    plot.hidden = false;
    drawnWidth = box.element.offsetWidth;
    const area = reader.element;
    shown = describe(area.offsetWidth);
    plot.style.setProperty("--lanes", shown.lanes?.length ?? 0);
    fill(
      lanes,
      shown.lanes?.map((name) => h("span", name)),
    );
    const [width, height] = [plot.clientWidth, plot.clientHeight];
    const margin = {
      l: area.offsetLeft,
      t: area.offsetTop,
      r: width - area.offsetLeft - area.offsetWidth,
      b: height - area.offsetTop - area.offsetHeight,
      pad: 5,
      autoexpand: false,
    };
    fill(box.about, shown.about);
    fill(none, shown.none);
    plot.hidden = legend.hidden = Boolean(shown.none);
    none.hidden = !shown.none;
    if (shown.none) return;
    fill(
      legend,
      shown.legend.filter(Boolean).map((entry) => h("li", entry)),
    );
    window.Plotly.react(
      canvas,
      shown.traces,
      { width, height, margin, ...layout(shown) },
      { staticPlot: true },
    );
    reader.refresh();
  }

  new ResizeObserver(() => box.element.offsetWidth !== drawnWidth && requestAnimationFrame(redraw)).observe(
    box.element,
  );
  addEventListener("themechange", redraw);
  return {
    element: box.element,
    extra: box.extra,
    draw(description) {
      describe = description;
      redraw();
    },
  };
}

function layout({ x, y }) {
  const axis = ({ range, ticks }) => ({
    type: "linear",
    range,
    tickvals: ticks.map(([value]) => value),
    ticktext: ticks.map(([, text]) => text),
    tickangle: 0,
    zeroline: false,
    gridcolor: colour("grid"),
  });
  // A little room, so that a line along the top or bottom is drawn whole.
  const room = (y.range[1] - y.range[0]) * 0.012;
  return {
    xaxis: { ...axis(x), showgrid: false },
    yaxis: { ...axis(y), range: [y.range[0] - room, y.range[1] + room] },
    font: { family: getComputedStyle(document.body).fontFamily, size: 0.72 * rem(), color: colour("faint") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
  };
}
