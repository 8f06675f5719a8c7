// All traffic with the server. Actions are sent one at a time and in order. What the page shows comes only from the
// server's state, which is asked for again as soon as it has arrived.

export const session = { analysis: "", version: "", table: "", revision: -1, awaited: 0, queue: [] };
let listeners;

export class Refusal extends Error {}

export function isSettled() {
  return session.queue.length === 0 && session.revision >= session.awaited;
}

async function call(address, options) {
  const response = await fetch(address, options);
  if (response.ok) return response;
  const text = await response.text();
  const isJson = response.headers.get("Content-Type")?.includes("json");
  throw Object.assign(new Refusal(isJson ? JSON.parse(text).error : text), { status: response.status });
}

function asJson(body) {
  return { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
}

export async function follow(given) {
  listeners = given;
  let digests = {};
  for (;;) {
    let state;
    try {
      state = await (await call("state", asJson({ revision: session.revision, digests }))).json();
    } catch (error) {
      listeners.onLost(error);
      session.revision = -1;
      await new Promise((resolve) => setTimeout(resolve, 1000));
      continue;
    }
    digests = state.digests;
    Object.assign(session, { analysis: state.analysis, version: state.version, revision: state.revision });
    listeners.onState(state);
  }
}

const GRID_ACTIONS = ["cells", "add_row", "remove_row", "add_column", "remove_column", "entry_rule"];

export function act(action) {
  const last = session.queue.at(-1);
  // While a slider is dragged, only its latest position needs to be sent.
  if (action.gesture && session.queue.length > 1 && last.gesture === action.gesture) session.queue.pop();
  session.queue.push({ ...action, analysis: session.analysis });
  listeners.onWaiting();
  if (session.queue.length === 1) sendQueue();
}

function addressed(action) {
  return GRID_ACTIONS.includes(action.action) ? { ...action, table: session.table } : action;
}

async function sendQueue() {
  while (session.queue.length) {
    const action = session.queue[0];
    try {
      const request = asJson(addressed(action));
      // A browser finishes a small request with `keepalive` even if its tab is closed.
      const reply = await (await call("act", { ...request, keepalive: request.body.length < 20000 })).json();
      session.awaited = reply.revision;
      if (GRID_ACTIONS.includes(action.action)) session.table = reply.table;
    } catch (error) {
      listeners.onRefused(error);
    }
    session.queue.shift();
  }
  listeners.onWaiting();
}

// The functions below do not join the queue, so that edits can go on while they take their time.

export async function actAside(action) {
  await call("act", asJson({ ...action, analysis: session.analysis }));
}

export async function upload(files, setting) {
  const body = new FormData();
  for (const file of files) body.append("files", file, file.webkitRelativePath || file.name);
  body.append("analysis", session.analysis);
  body.append("setting", setting);
  await call("upload", { method: "POST", body });
}

export async function download(name, outcome) {
  const { analysis, version } = session;
  const response = await call(`download?${new URLSearchParams({ analysis, version, name, outcome })}`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = `${analysis}-${name}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

export async function ruleInWords(text) {
  return (await (await call(`rule?${new URLSearchParams({ text })}`)).json()).words;
}
