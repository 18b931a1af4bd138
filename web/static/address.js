// What is shown is all in the address, as #/view?key=value, so that it can be linked to.

import { query } from "./api.js";

export function current() {
  const [, view, rest] = location.hash.match(/^#\/?([^?]*)\??(.*)$/) ?? [];
  return { view: view || "operations", params: Object.fromEntries(new URLSearchParams(rest)) };
}

export function link(view, params = {}) {
  const rest = query(params).toString().replaceAll("%3A", ":");
  return `#/${view}${rest && `?${rest}`}`;
}

/** The link to this view with some parameters changed; null removes one. */
export function changed(changes) {
  const { view, params } = current();
  return link(view, { ...params, ...changes });
}

export function go(changes) {
  location.hash = changed(changes);
}

/** Note a change that the view has drawn by itself, with no entry in the history. */
export function note(changes) {
  history.replaceState(null, "", changed(changes));
}
