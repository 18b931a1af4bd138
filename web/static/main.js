// Keeps the view that the address names up to date with the store.

import { current } from "./address.js";
import { get, Refusal } from "./api.js";
import { loadPlotly } from "./charts/plotly.js";
import { setZone } from "./clock.js";
import { byId, fill } from "./dom.js";
import { showCredits, showState, showTabs, TITLES } from "./frame.js";
import { startTheme } from "./theme.js";
import { alertsView } from "./views/alerts.js";
import { atlasView } from "./views/atlas.js";
import { emptyView } from "./views/empty.js";
import { errorsView } from "./views/errors.js";
import { farmView } from "./views/farm.js";
import { isFailing } from "./views/inputs.js";
import { marketView } from "./views/market.js";
import { operationsView } from "./views/operations.js";
import { siteView } from "./views/site.js";
import { turbineView } from "./views/turbine.js";

const VIEWS = {
  operations: operationsView,
  site: siteView,
  farm: farmView,
  errors: errorsView,
  market: marketView,
  turbine: turbineView,
  alerts: alertsView,
  atlas: atlasView,
  empty: emptyView,
};
const POLL_MS = 1500;
const PATIENCE_MS = 10_000;
// Data grows old without any commit.
const AGES_MS = 30_000;
// A view that is slow to make is made less often, so that an open page never keeps the service busy.
const REST = 4;

const main = byId("view");
const views = {};
const state = { status: null, lost: false, failure: null };
const drawn = { version: null, at: 0, tookMs: 0 };
let store, drawing;

async function draw() {
  drawing?.abort();
  const own = (drawing = new AbortController());
  const [address, { status }, began] = [current(), state, performance.now()];
  const { version, now, inputs = [] } = status;
  showTabs(address, store);
  try {
    if (store?.version !== version) store = named({ ...(await get("sites", {}, own.signal)), version });
    setZone(store.timezone);
    showCredits(store);
    showTabs(address, store);
    if (!Object.hasOwn(TITLES, address.view)) throw new Refusal(`there is no view called “${address.view}”`);
    const name = store.sites.length ? address.view : "empty";
    const view = (views[name] ??= VIEWS[name]());
    const subject = await view.update({
      ...store,
      now,
      inputs,
      params: address.params,
      signal: own.signal,
      show: () => show(view),
    });
    document.title = [subject, TITLES[address.view], "tuuli"].filter(Boolean).join(" · ");
    state.failure = null;
  } catch (error) {
    if (own.signal.aborted) return;
    state.failure = error.message;
    // What is on the screen belongs to another address.
    if (main.ariaBusy) fill(main);
    if (!(error instanceof Refusal)) console.warn(error);
  }
  if (own.signal.aborted) return;
  Object.assign(drawn, {
    version: state.failure ? null : edition(status),
    at: performance.now(),
    tookMs: performance.now() - began,
  });
  drawing = main.ariaBusy = null;
  showState(state);
}

/** Where every site is generated the header says so, once for all of them. */
function named(found) {
  const mixed = found.sites.some((site) => site.source !== "generated");
  const name = (site) => {
    const bare = site.name.replace(/ \(generated\)$/, "");
    return site.source !== "generated" ? site.name : mixed ? `${bare} (generated)` : bare;
  };
  return { ...found, sites: found.sites.map((site) => ({ ...site, name: name(site) })) };
}

function show(view) {
  if (view.element.isConnected) return;
  fill(main, view.element);
  scrollTo(0, 0);
}

/** An input's first message or new problem need not come with a commit. */
const edition = ({ version, inputs = [] }) =>
  JSON.stringify([version, inputs.map((input) => [!input.last_message, input.problem, isFailing(input)])]);

function isDue() {
  const restedMs = performance.now() - drawn.at;
  if (drawing || (document.hidden && drawn.at) || restedMs < REST * drawn.tookMs) return false;
  return edition(state.status) !== drawn.version || restedMs > AGES_MS;
}

async function poll() {
  try {
    const status = await get("status", {}, AbortSignal.timeout(PATIENCE_MS));
    Object.assign(state, { status, lost: false });
    if (isDue()) draw().then(() => drawn.version && loadPlotly().catch(() => {}));
  } catch {
    state.lost = true;
  }
  showState(state);
  setTimeout(poll, POLL_MS);
}

addEventListener("hashchange", () => {
  main.ariaBusy = "true";
  if (state.status) draw();
});
byId("skip").addEventListener("click", () => main.focus());
setZone("UTC");
startTheme();
showTabs(current());
main.ariaBusy = "true";
// The charts' library is large: fetch it beside the data where it is needed, and else after the first view.
if (current().view !== "operations") loadPlotly().catch(() => {});
poll();
