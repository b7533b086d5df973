// A request in a link. It rides in the fragment, which browsers do not send to servers.

const PREFIX = "#request=";

export function linkTo(request) {
  const bytes = new TextEncoder().encode(JSON.stringify(request));
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  const safe = base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return `${location.origin}${location.pathname}${PREFIX}${safe}`;
}

export const hasLink = () => location.hash.startsWith(PREFIX);

/** The request in the address, or null if it is damaged. */
export function linkedRequest() {
  try {
    const base64 = location.hash.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    return null;
  }
}

export const forgetLink = () => hasLink() && history.replaceState(null, "", location.pathname);
