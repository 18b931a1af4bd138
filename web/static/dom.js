// Building elements. Text goes in as text nodes only, so a site's name can never become markup.

const SVG = "http://www.w3.org/2000/svg";

/** `h("a.card.wide", {href, onclick, style}, ...children)`; the attributes may be left out. */
export const h = (name, ...rest) => build((tag) => document.createElement(tag), name, rest);
export const svg = (name, ...rest) => build((tag) => document.createElementNS(SVG, tag), name, rest);
export const byId = (id) => document.getElementById(id);

/** Replace the children. Focus stays on the element with the same `data-key`, through a live update. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...present(children));
  if (key) parent.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  return parent;
}

/** As `fill`, but leaves alone what would not change: an open menu stays open, and nothing is read out twice. */
export function refill(parent, ...children) {
  const [fresh, old] = [present(children), parent.childNodes];
  if (fresh.length !== old.length || fresh.some((node, i) => !node.isEqualNode(old[i]))) fill(parent, fresh);
}

export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function present(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false)
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

function build(create, name, rest) {
  const [tag, ...classes] = name.split(".");
  const element = create(tag);
  if (classes.length) element.classList.add(...classes.filter(Boolean));
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") for (const entry of Object.entries(value)) element.style.setProperty(...entry);
    else element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...present(rest));
  return element;
}
