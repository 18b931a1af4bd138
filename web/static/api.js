// Asking the service.

/** The service answered, and said no. */
export class Refusal extends Error {}

export async function get(route, parameters = {}, signal = null) {
  // The origin leaves out any user name and password of the page's own address, which fetch would refuse.
  const url = new URL(`api/${route}?${query(parameters)}`, location.origin + location.pathname);
  const reply = await fetch(url, { signal });
  if (reply.ok) return reply.json();
  const body = await reply.json().catch(() => ({}));
  throw new Refusal(body.error ?? `the service answered ${reply.status}`);
}

export const query = (parameters) =>
  new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== ""));
