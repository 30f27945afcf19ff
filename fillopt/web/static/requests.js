// Calls to the server. Each channel keeps only its newest, so a late answer is never shown.
// Dropping a call closes its connection, which stops the work on the server.

const TIME_LIMIT = 90; // seconds; the server's own limits come first
const page = Math.random().toString(36);
const channels = new Map();

export class Failure extends Error {
  constructor(body) {
    super(body.message);
    this.body = body;
  }
}

export function cancel(...names) {
  for (const name of names) channels.get(name)?.abort();
}

function bodyOf(state, file) {
  const json = JSON.stringify({ ...state, page });
  if (!file) return { body: json, headers: { "Content-Type": "application/json" } };
  const body = new FormData();
  body.append("state", json);
  body.append("file", file);
  return { body };
}

async function fileOf(response) {
  const [, name] = response.headers.get("Content-Disposition").match(/filename="(.*)"/);
  return new File([await response.blob()], name, { type: response.headers.get("Content-Type") });
}

// Resolves to the answer, or to null if a newer call has taken its place.
export async function ask(channel, path, state, file, as = "json") {
  cancel(channel);
  const control = new AbortController();
  channels.set(channel, control);
  let late = false;
  const timer = setTimeout(() => { late = true; control.abort(); }, 1000 * TIME_LIMIT);
  const options = state ? { method: "POST", ...bodyOf(state, file) } : {};
  let response, answer;
  try {
    response = await fetch(`api/${path}`, { ...options, signal: control.signal });
    answer = await (response.ok && as === "file" ? fileOf(response) : response.json());
  } catch {
    if (control.signal.aborted && !late) return null;
    const silent = file
      ? "fillopt did not answer. Is it still running? If the file has changed, choose it again."
      : "fillopt did not answer. Is fillopt serve still running?";
    throw new Failure({ message: late ? `There was no answer within ${TIME_LIMIT} seconds.` : silent });
  } finally {
    clearTimeout(timer);
  }
  if (control.signal.aborted || response.status === 409) return null;
  if (!response.ok) throw new Failure(answer);
  return answer;
}
