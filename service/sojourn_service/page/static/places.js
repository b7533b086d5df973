// The page's addresses. They ride in the fragment, which browsers do not send to servers:
// `#calls?calls=360` is a question with its fields, and `#request=…` a request in the editor.

const REQUEST = "#request=";
const here = () => `${location.origin}${location.pathname}`;
let arrive;

export const linkToQuestion = (name, texts) => `${here()}#${name}?${new URLSearchParams(texts)}`;

export function linkToRequest(request) {
  const bytes = new TextEncoder().encode(JSON.stringify(request));
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `${here()}${REQUEST}${base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

/** The request in the address, or null if it is damaged. */
function linkedRequest() {
  try {
    const base64 = location.hash.slice(REQUEST.length).replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return null;
  }
}

function follow(arrived) {
  if (location.hash.startsWith(REQUEST)) return arrive("editor", { linked: linkedRequest() }, arrived);
  const [, name, query] = location.hash.match(/^#?([^?]*)\??(.*)/);
  arrive(name, query ? { linked: Object.fromEntries(new URLSearchParams(query)) } : {}, arrived);
}

/**
 * Calls `listener(name, given, arrived)` now and at each move. `given` has what a link holds as
 * `linked`, or what another screen hands over as `own`.
 */
export function onPlace(listener) {
  arrive = listener;
  addEventListener("hashchange", () => follow(true));
  follow(false);
}

export function go(name, given) {
  history.pushState(null, "", `#${name}`);
  arrive(name, given, true);
}

/** Changes the address, and nothing else. */
export const rename = (link) => history.replaceState(null, "", link);
