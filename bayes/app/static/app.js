// Puts the server's state on the page, and turns what the user does with a control into an action.

import { active, moveTo, stopEditing } from "./editing.js";
import { cellAt, draw, element as gridElement, grid, mark } from "./grid.js";
import { morph } from "./morph.js";
import { Refusal, act, actAside, download, follow, isSettled, session, upload } from "./server.js";
import { showTab } from "./tabs.js";
import { offerTools } from "./tools.js";

const byId = (id) => document.getElementById(id);
const parts = {}; // the latest text of each part of the page
const unshown = new Set();
let shownAnalysis = null;

function onState(state) {
  byId("lost").hidden = true;
  byId("everything").inert = false;
  Object.assign(parts, state.parts);
  for (const name in state.parts) unshown.add(name);
  show();
}

// Nothing is drawn while an action is on its way, since the state in hand would be from before that action.
function show() {
  document.body.classList.toggle("waiting", !isSettled());
  if (!isSettled()) return;
  const isNew = session.analysis !== shownAnalysis;
  shownAnalysis = session.analysis;
  byId("start").hidden = Boolean(session.analysis);
  byId("bench").hidden = !session.analysis;
  document.title = [session.analysis, "bayes-events workbench"].filter(Boolean).join(" – ");
  for (const name of unshown) {
    if (name !== "grid" && name !== "marks") morph(byId(name), parts[name]);
  }
  if (session.analysis && (unshown.has("grid") || unshown.has("marks"))) showGrid(isNew);
  if (session.analysis && isNew) ["table", "result"].forEach(showTab);
  unshown.clear();
  markPlan();
}

// A plan is also out of date if its own form has been changed since it was made.
function markPlan() {
  const fields = [...document.querySelectorAll("#plan :is(input, textarea)")];
  byId("plan").classList.toggle("changed", fields.some((field) => field.value.trim() !== field.defaultValue.trim()));
}

function showGrid(isNew) {
  const before = grid.marks?.outcome;
  grid.marks = JSON.parse(parts.marks);
  if (unshown.has("grid")) {
    const table = JSON.parse(parts.grid);
    if (table.version !== session.table && stopEditing(false)) {
      tell(new Refusal("The table was changed in another tab, so the cell that you were typing in was not saved."));
    }
    grid.table = table;
    session.table = grid.table.version;
    draw();
  } else mark();
  offerTools();
  const first = grid.marks.elsewhere.indexOf(false);
  if (isNew) moveTo(0, 0);
  else if (before && before !== grid.marks.outcome && first >= 0 && !gridElement.contains(document.activeElement)) {
    moveTo(first, 0, { scroll: false });
    cellAt(first, -1).scrollIntoView({ block: "start" });
  } else moveTo(active.row, active.column, { scroll: false });
}

function onLost(error) {
  byId("lost").textContent =
    error instanceof Refusal
      ? error.message
      : "The workbench has stopped. Your work is saved. Start it again, and open the new address that it prints.";
  byId("lost").hidden = false;
  byId("everything").inert = true;
  document.body.classList.add("waiting");
}

function tell(error) {
  const text = error instanceof Refusal ? error.message : "The workbench did not answer, so that was not done.";
  const asCode = (name) => Object.assign(document.createElement("code"), { textContent: name });
  byId("notice").firstChild.replaceChildren(...text.split("`").map((piece, place) => (place % 2 ? asCode(piece) : piece)));
  byId("notice").hidden = false;
}

function onRefused(error) {
  tell(error);
  for (const name in parts) unshown.add(name); // the page may show an edit that was not made
}

async function whileBusy(control, work) {
  byId("notice").hidden = true;
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  document.body.classList.add("busy");
  await work().catch(tell);
  control.ariaBusy = null;
  document.body.classList.remove("busy");
}

function send(control, more = {}) {
  byId("notice").hidden = true;
  act({ ...JSON.parse(control.dataset.do), ...more });
}

function sendFiles(files, setting) {
  // The outputs of an earlier run may be large, and are not needed to open a folder.
  const needed = [...files].filter((file) => !/\/out\//.test(file.webkitRelativePath));
  const most = Number(document.body.dataset.mostMegabytes);
  if (needed.reduce((sum, file) => sum + file.size, 0) > most * 1e6) tell(new Refusal(document.body.dataset.tooLarge));
  else if (needed.length) whileBusy(byId("everything"), () => upload(needed, setting));
}

function goToSetting(name) {
  showTab("settings");
  byId(`setting-${name}`).focus();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (target.matches("code") && byId(`setting-${target.textContent}`)) goToSetting(target.textContent);
  if (!button) return;
  const { dataset } = button;
  if (dataset.do) send(button);
  else if (dataset.tab) showTab(dataset.tab).focus();
  else if (dataset.download && button.closest(".changed")) tell(new Refusal("The form has changed. Plan the trial again first."));
  else if (dataset.download && isSettled()) whileBusy(button, () => download(dataset.download, dataset.outcome ?? ""));
  else if (dataset.download) tell(new Refusal("Your last change is still being taken in. Try again when the result is up to date."));
  else if (dataset.cell) {
    showTab("table");
    moveTo(...dataset.cell.split(",").map(Number));
    gridElement.focus();
  }
});

let gestures = 0;
document.addEventListener("input", ({ target }) => {
  markPlan();
  if (!target.dataset.do || target.matches("select")) return;
  target.dataset.busy ??= `${performance.timeOrigin}-${++gestures}`;
  if (target.type === "range") send(target, { value: target.value, gesture: target.dataset.busy });
});

document.addEventListener("change", ({ target }) => {
  delete target.dataset.busy;
  if (target.dataset.upload !== undefined) {
    sendFiles(target.files, target.dataset.upload);
    target.value = "";
  } else if (target.dataset.do && target.type !== "range") send(target, { value: target.value });
});
document.addEventListener("focusout", ({ target }) => delete target.dataset?.busy);

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.dataset.do) return;
  event.preventDefault();
  const action = { ...JSON.parse(form.dataset.do), ...Object.fromEntries(new FormData(form)) };
  whileBusy(event.submitter ?? form, () => actAside(action));
});

document.addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase();
  const isTyping = event.target.matches("textarea, input:not([type=range], [type=checkbox])");
  if (!(event.ctrlKey || event.metaKey) || isTyping || !session.analysis || !["z", "y"].includes(key)) return;
  event.preventDefault();
  act({ action: key === "y" || event.shiftKey ? "redo" : "undo" });
});

document.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length || event.target.type === "file") return;
  event.preventDefault();
  sendFiles(event.dataTransfer.files, "");
});

// What is still being typed is sent before the page goes. If several edits are waiting, the browser asks first.
function sendWhatIsTyped() {
  stopEditing(true);
  const typing = document.querySelector("[data-busy]:not([type=range])");
  typing?.dispatchEvent(new Event("change", { bubbles: true }));
}
addEventListener("pagehide", sendWhatIsTyped);
addEventListener("beforeunload", (event) => {
  sendWhatIsTyped();
  if (session.queue.length > 1) event.preventDefault();
});

byId("dismiss").addEventListener("click", () => (byId("notice").hidden = true));
follow({ onState, onLost, onRefused, onWaiting: show });
