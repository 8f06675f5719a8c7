// The buttons above the table, and their two dialogs.

import { active, moveTo } from "./editing.js";
import { element, grid } from "./grid.js";
import { act, ruleInWords } from "./server.js";

function onClick(id, handle) {
  document.getElementById(id).addEventListener("click", handle);
}

function onUse(dialog, handle) {
  dialog.addEventListener("submit", ({ submitter }) => submitter.value === "use" && handle());
}

onClick("add-row", () => {
  const place = Math.min(active.row + 1, grid.table.rows.length);
  act({ action: "add_row", place });
  moveTo(place, 0);
  element.focus();
});
onClick("remove-row", () => act({ action: "remove_row", place: active.row }));
onClick("remove-column", () => act({ action: "remove_column", place: active.column }));

const columnDialog = document.getElementById("column-dialog");
const columnForm = columnDialog.querySelector("form");
onClick("add-column", () => {
  columnForm.reset();
  columnDialog.showModal();
});
onUse(columnDialog, () => act({ action: "add_column", name: columnForm.elements.column.value }));

const ruleDialog = document.getElementById("rule-dialog");
const choices = ruleDialog.querySelector("form").elements;
const sentence = document.getElementById("rule-words");

// Returns one condition in the language of entry rules, and shows only the fields that it needs.
function condition(number) {
  const [sign, count, unit, length] = ["sign", "count", "unit", "length"].map((name) => choices[name + number]);
  const counts = !["", "index event"].includes(sign.value);
  unit.parentElement.hidden = !counts;
  count.parentElement.hidden = !counts || sign.value === "0";
  length.parentElement.hidden = !counts || unit.value === "lifetime";
  length.previousSibling.textContent = `How many ${unit.value} `;
  if (!counts) return sign.value;
  const period = unit.value === "lifetime" ? "lifetime" : `${length.value} ${unit.value}`;
  return `${sign.value === "0" ? "0" : sign.value + count.value} in ${period}`.replace(/^=/, "exactly ");
}

function rule() {
  const [first, second] = [condition(1), condition(2)];
  const isJoined = Boolean(first && choices.join.value);
  choices.join.parentElement.hidden = !first;
  choices.sign2.closest(".condition").hidden = !isJoined;
  return isJoined ? `${first} ${choices.join.value} ${second}` : first;
}

async function readBack() {
  const text = rule();
  const said = await ruleInWords(text).then((words) => `People could enrol with ${words}.`, (error) => error);
  if (text !== rule()) return;
  sentence.textContent = said.message ?? said;
  ruleDialog.querySelector(".primary").disabled = said instanceof Error;
}

onClick("build-rule", () => {
  const names = [...new Set(grid.marks.trials.filter(Boolean))];
  choices.trial.replaceChildren(...names.map((name) => new Option(name, name)));
  choices.trial.value = grid.marks.trials[active.row] || names[0];
  readBack();
  ruleDialog.showModal();
});
ruleDialog.addEventListener("input", readBack);
onUse(ruleDialog, () => {
  const { trials, elsewhere, entry } = grid.marks;
  const own = trials.flatMap((name, row) => (name === choices.trial.value ? [row] : []));
  const ofThisOutcome = own.filter((row) => !elsewhere[row]);
  act({ action: "entry_rule", rows: ofThisOutcome.length ? ofThisOutcome : own, rule: rule(), header: entry });
});

export function offerTools() {
  for (const button of document.querySelectorAll("#tools button")) button.disabled = Boolean(grid.table.locked);
  const builder = document.getElementById("build-rule");
  builder.hidden = !grid.marks?.isOfTrials;
  builder.disabled ||= !grid.marks?.trials.some(Boolean);
}
