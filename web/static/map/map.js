// The atlas's map.

import { get } from "../api.js";
import { fill, h, rem, svg } from "../dom.js";
import { count, fineShare, number } from "../format.js";
import { dot, dotLegend, radius } from "./dots.js";
import { graticule, land, tiles } from "./ground.js";
import { fit } from "./projection.js";

const MOST_ZOOM = 32;
const MOST_NAMED = 20;

/** `choose` is called with the id of a site that is clicked. */
export function siteMap(choose) {
  let rows = [],
    chosen,
    template,
    laid,
    shores,
    drag;
  const camera = { zoom: 1, shift: [0, 0] };
  const [ground, marks, tip] = [svg("g"), svg("g"), h("div.tip", { hidden: true })];
  const picture = svg(
    "svg",
    { role: "img", "aria-label": "Map of the sites. The table below has the same values." },
    ground,
    marks,
  );
  const button = (text, label, factor) =>
    h("button", { "aria-label": label, onclick: () => zoomBy(factor) }, text);
  const frame = h(
    "div.map",
    picture,
    h("div.zoom", button("+", "Zoom in", 2), button("−", "Zoom out", 0.5)),
    tip,
  );
  const [legend, remark] = [h("ul.legend.dots"), h("p.remark")];
  const located = () => rows.filter((row) => row.latitude != null && row.longitude != null);

  function draw() {
    const places = located();
    const credit = template
      ? `Tiles: ${new URL(template).host}.`
      : "Shores: Mapzen terrain data, as in pvlib.";
    const missing = rows.length - places.length;
    frame.hidden = legend.hidden = !places.length;
    fill(
      remark,
      missing > 0 &&
        `${count(missing, "site")} cannot be shown without coordinates: set latitude and longitude, or replay with --stations. `,
      places.length > 0 && credit,
    );
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    if (!width) return;
    const view = fit(places, width, height, camera, Boolean(template));
    drawGround(view, width, height);

    const largest =
      Math.min(Math.max(Math.sqrt((width * height) / places.length) / 6.2, 0.4 * rem()), rem()) *
      camera.zoom ** 0.2;
    const mark = (row) => {
      const [cx, cy] = view.project(row.longitude, row.latitude);
      return dot(row, largest, { cx, cy, "data-site": row.site });
    };
    const label = (row) => {
      const [x, y] = view.project(row.longitude, row.latitude);
      const r = radius(row.fraction, largest);
      const anchor = x < width / 4 ? "start" : x > (3 * width) / 4 ? "end" : "middle";
      const ring = row.site === chosen && svg("circle.chosen", { cx: x, cy: y, r: r + 3 });
      return [
        ring,
        svg(
          "text.place",
          { x: x + { start: -r, middle: 0, end: r }[anchor], y: y - r - 7, "text-anchor": anchor },
          row.name,
        ),
      ];
    };
    // The rows come best first, so that small dots lie on top of large ones.
    fill(
      marks,
      places.map(mark),
      places.filter((row) => row.site === chosen || places.length <= MOST_NAMED).map(label),
    );
    fill(legend, dotLegend(places, Math.min(largest, 0.7 * rem())));
  }

  function drawGround(view, width, height) {
    const box = JSON.stringify(view.bounds);
    if (!template && shores?.box !== box) {
      const own = (shores = { box, rings: shores?.rings ?? [] });
      // Without shores the graticule still makes a map.
      get("land", view.bounds).then(
        (rings) => ((own.rings = rings), (laid = null), draw()),
        () => {},
      );
    }
    const state = JSON.stringify([view.project(0, 0), view.scale, width, height]);
    if (state !== laid)
      fill(
        ground,
        template ? tiles(template, view, width, height) : land(shores.rings, view),
        graticule(view, width, height),
      );
    laid = state;
    frame.classList.toggle("zoomed", camera.zoom > 1);
  }

  function move(zoom, shift) {
    camera.zoom = Math.min(Math.max(zoom, 1), MOST_ZOOM);
    const room = [frame.clientWidth, frame.clientHeight].map((length) => (camera.zoom > 1 ? length / 2 : 0));
    camera.shift = shift.map((px, side) => Math.min(Math.max(px, -room[side]), room[side]));
    tip.hidden = true;
    draw();
  }

  const zoomBy = (factor, [x, y] = [0, 0]) =>
    move(camera.zoom * factor, [camera.shift[0] + x / camera.zoom, camera.shift[1] + y / camera.zoom]);
  const within = (event) => [
    event.clientX - frame.getBoundingClientRect().left,
    event.clientY - frame.getBoundingClientRect().top,
  ];

  function explain(event) {
    const row = rows.find(({ site }) => site === event.target.dataset.site);
    tip.hidden = !row;
    if (!row) return;
    const lines = [
      ["Useful fraction", fineShare(row.fraction)],
      ["Useful starts", number(row.useful)],
      ["Measured", fineShare(row.coverage)],
    ];
    fill(
      tip,
      h("strong", row.name),
      lines.map(([name, text]) => h("p", name, h("b", text))),
    );
    const [x, y] = within(event);
    tip.style.left = `${Math.max(Math.min(x - tip.offsetWidth / 2, frame.clientWidth - tip.offsetWidth), 0)}px`;
    tip.style.top = `${y > tip.offsetHeight + 20 ? y - tip.offsetHeight - 16 : y + 20}px`;
  }

  const listeners = {
    pointerdown: (event) =>
      (drag = { from: within(event), shift: camera.shift, site: event.target.dataset.site }),
    pointermove(event) {
      const moved = drag && event.buttons && within(event).map((px, side) => px - drag.from[side]);
      if (!moved || (Math.hypot(...moved) < 5 && !drag.moving)) return explain(event);
      drag.moving = true;
      picture.setPointerCapture(event.pointerId);
      move(
        camera.zoom,
        drag.shift.map((px, side) => px - moved[side] / camera.zoom),
      );
    },
    pointerup() {
      if (drag?.site && !drag.moving) choose(drag.site);
      drag = null;
    },
    pointerleave: () => (tip.hidden = true),
    dblclick: (event) =>
      zoomBy(2, [within(event)[0] - frame.clientWidth / 2, within(event)[1] - frame.clientHeight / 2]),
  };
  for (const entry of Object.entries(listeners)) picture.addEventListener(...entry);
  frame.addEventListener("keydown", (event) => {
    const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!way || camera.zoom === 1) return;
    event.preventDefault();
    move(
      camera.zoom,
      camera.shift.map((px, side) => px + (60 * way[side]) / camera.zoom),
    );
  });
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(frame);

  return {
    element: [frame, legend, remark],
    draw(...given) {
      [rows, chosen, template] = given;
      draw();
    },
  };
}
