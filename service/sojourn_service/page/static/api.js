// Calls to the public API. Every failure is thrown as a Problem.

import { askForKey, currentKey } from "./key.js";

export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    Object.assign(this, { errors: [] }, document);
  }
}

export async function call(method, path, body, ownHeaders = {}) {
  const key = currentKey();
  const headers = { ...ownHeaders, ...(key && { Authorization: `Bearer ${key}` }) };
  if (body !== undefined) {
    headers["Content-Type"] = body instanceof Blob ? "text/plain" : "application/json";
  }
  const reply = await fetch(path, { method, headers, body }).catch(() => {
    throw new Problem({
      title: "The server cannot be reached",
      detail: "Check that it is running, and try again.",
    });
  });
  if (reply.status === 401) {
    await askForKey(Boolean(key));
    return call(method, path, body, ownHeaders);
  }
  const document = await reply.json().catch(() => null);
  if (reply.ok && document) return document;
  throw new Problem({
    title: "The server's reply cannot be read",
    detail: `Its status was ${reply.status}. Try again.`,
    ...document,
  });
}
