// Reading a chart by pointer or arrow keys, and dragging over it to zoom.

import { fill, h } from "../dom.js";

const LEAST_DRAG_PX = 8;

/** `shown()` gives what the chart has drawn: {x, points, read(i), pick(i), zoom(from, to)}. */
export function cursor(label, shown) {
  const [rule, choice, tip] = [
    h("div.rule", { hidden: true }),
    h("div.choice", { hidden: true }),
    h("div.tip", { hidden: true, "aria-live": "polite" }),
  ];
  const element = h(
    "div.cursor",
    { tabindex: 0, role: "group", "aria-label": `${label}: arrow keys read the values` },
    choice,
    rule,
    tip,
  );
  let index = null;
  let dragFrom = null;

  const place = (event) =>
    Math.min(Math.max((event.clientX - element.getBoundingClientRect().left) / element.clientWidth, 0), 1);
  const valueAt = (part) => shown().x.range[0] + part * (shown().x.range[1] - shown().x.range[0]);

  function point(at) {
    const { points, x, read } = shown();
    index = at == null || !points.length ? null : Math.min(Math.max(at, 0), points.length - 1);
    rule.hidden = tip.hidden = index == null;
    if (index == null) return;
    const part = Math.min(Math.max((points[index] - x.range[0]) / (x.range[1] - x.range[0]), 0), 1);
    const [title, ...rows] = read(index);
    fill(
      tip,
      h("strong", title),
      rows.filter(Boolean).map(([name, text, key]) => h("p", key, name, h("b", text))),
    );
    const left = part * element.clientWidth;
    rule.style.left = `${left}px`;
    const beside = part > 0.5 ? left - tip.offsetWidth - 12 : left + 12;
    tip.style.left = `${Math.max(Math.min(beside, element.clientWidth - tip.offsetWidth), -element.offsetLeft)}px`;
  }

  function follow(event) {
    const [part, { points }] = [place(event), shown()];
    const value = valueAt(part);
    point(
      points.reduce((best, at, i) => (Math.abs(at - value) < Math.abs(points[best] - value) ? i : best), 0),
    );
    choice.hidden = dragFrom == null;
    if (dragFrom != null)
      Object.assign(choice.style, {
        left: `${100 * Math.min(part, dragFrom)}%`,
        width: `${100 * Math.abs(part - dragFrom)}%`,
      });
  }

  const listeners = {
    pointermove: follow,
    pointerdown(event) {
      // A finger that slides reads values; it zooms with the period's controls.
      if (shown().zoom && event.pointerType === "mouse" && event.button === 0) dragFrom = place(event);
      element.setPointerCapture(event.pointerId);
      follow(event);
    },
    pointerup(event) {
      const ends = [dragFrom ?? place(event), place(event)].sort((a, b) => a - b);
      [dragFrom, choice.hidden] = [null, true];
      if ((ends[1] - ends[0]) * element.clientWidth >= LEAST_DRAG_PX) shown().zoom(...ends.map(valueAt));
      else if (index != null) shown().pick?.(index);
    },
    pointerleave: (event) => event.pointerType === "mouse" && point(null),
    pointercancel: () => point(null),
    blur: () => point(null),
    keydown(event) {
      const last = shown().points.length - 1;
      const [from, stride] = [index ?? last + 1, event.shiftKey ? 10 : 1];
      const to = { ArrowLeft: from - stride, ArrowRight: from + stride, Home: 0, End: last, Escape: null }[
        event.key
      ];
      if (event.key === "Enter" && index != null) shown().pick?.(index);
      if (to === undefined || event.altKey || event.metaKey) return;
      event.preventDefault();
      point(to);
    },
  };
  for (const entry of Object.entries(listeners)) element.addEventListener(...entry);
  return { element, refresh: () => point(index) };
}
