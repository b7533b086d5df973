// A task as a command for a POSIX shell.

import { currentKey } from "../key.js";

// Linux refuses an argument of more than 128 KiB.
const LONGEST_ARGUMENT = 30_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curl({ path, query = {}, body }) {
  const url = new URL(path, `${location.origin}${location.pathname}`);
  url.search = new URLSearchParams(query);
  const isLog = body instanceof File;
  // "./" keeps a file named "-" from meaning standard input.
  const data = isLog ? `@./${body.name}` : JSON.stringify(JSON.parse(body));
  return [
    `curl ${quoted(url.href)}`,
    currentKey() && '-H "Authorization: Bearer $SOJOURN_API_KEY"',
    `-H 'Content-Type: ${isLog ? "text/plain" : "application/json"}'`,
    data.length > LONGEST_ARGUMENT
      ? `--data-binary @- <<'REQUEST'\n${data}\nREQUEST`
      : `--data-binary ${quoted(data)}`,
  ].filter(Boolean).join(" \\\n  ");
}
