// Moving about the table and editing it, by mouse, keyboard and clipboard.

import { HEADER, MARGIN, cellAt, element, grid, placeOf, put, rowCount, textAt } from "./grid.js";
import { act, ruleInWords } from "./server.js";

export const active = { row: 0, column: 0 };
const note = document.getElementById("cell-note");
let editor = null;
let isEnteringData = false; // Tab then moves to the next cell, as in a spreadsheet, and does not leave the table.
let firstColumn = null; // The column in which a run of Tabs began, and to which Enter goes back.

export function moveTo(row, column, { scroll = true } = {}) {
  active.row = Math.min(Math.max(row, HEADER), rowCount() - 1);
  active.column = Math.min(Math.max(column, MARGIN), grid.table.header.length - 1);
  const cell = cellAt(active.row, active.column);
  if (!cell) return;
  document.getElementById("active-cell")?.removeAttribute("id");
  cell.id = "active-cell";
  element.setAttribute("aria-activedescendant", cell.id);
  if (scroll) cell.scrollIntoView({ block: "nearest", inline: "nearest" });
  describe();
}

async function describe() {
  const { row, column } = active;
  const fault = cellAt(row, column)?.title;
  const text = textAt(row, column);
  note.className = fault ? "fault" : "";
  note.textContent = fault || grid.table.locked || (text.length > 24 ? text : "");
  if (!fault && text && row !== HEADER && grid.table.header[column] === grid.marks?.entry) {
    const words = await ruleInWords(text).catch(() => "");
    if (words && active.row === row && active.column === column) note.textContent = `People could enrol with ${words}.`;
  }
}

function change(changes) {
  if (grid.table.locked || changes.every(([row, column, text]) => textAt(row, column) === text)) return;
  put(changes);
  act({ action: "cells", changes });
}

function startEditing(text) {
  if (grid.table.locked || active.column === MARGIN) return;
  editor = Object.assign(document.createElement("input"), { value: text, className: "editor", autocomplete: "off" });
  editor.ariaLabel = `${textAt(HEADER, active.column)}, row ${grid.table.numbers[active.row] ?? "new"}`;
  editor.addEventListener("blur", () => stopEditing(true));
  cellAt(active.row, active.column).append(editor);
  editor.focus();
  isEnteringData = true;
}

// Returns whether a cell was being edited.
export function stopEditing(keep) {
  if (!editor) return false;
  const finished = editor;
  editor = null;
  if (document.activeElement === finished) element.focus({ preventScroll: true });
  finished.remove();
  if (keep) change([[active.row, active.column, finished.value.trim()]]);
  return true;
}

function toggleTrial(row) {
  const name = grid.marks?.trials[row];
  if (name) act({ action: "trial", name, value: grid.marks.leftOut[row] });
}

const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1], PageUp: [-15, 0], PageDown: [15, 0], Home: [0, -Infinity], End: [0, Infinity] };

function tab(backwards) {
  firstColumn ??= active.column;
  stopEditing(true);
  if (backwards) moveTo(active.row, Math.max(active.column - 1, 0));
  else if (active.column < grid.table.header.length - 1) moveTo(active.row, active.column + 1);
  else moveTo(active.row + 1, (firstColumn = 0));
}

// Returns whether the key was the table's to handle.
function press({ key, shiftKey, ctrlKey, metaKey }) {
  const isShortcut = ctrlKey || metaKey;
  if (key === "Escape") {
    isEnteringData = Boolean(editor);
    stopEditing(false);
  } else if (key === "Tab") {
    if (!isEnteringData) return false;
    tab(shiftKey);
  } else if (key === "Enter" && (editor || firstColumn !== null)) {
    stopEditing(true);
    moveTo(active.row + 1, firstColumn ?? active.column);
    firstColumn = null;
  } else if (key in STEPS && (!editor || STEPS[key][0])) {
    stopEditing(true);
    firstColumn = null;
    moveTo(active.row + STEPS[key][0], active.column + STEPS[key][1]);
  } else if (editor || isShortcut) return false;
  else if (active.column === MARGIN && (key === " " || key === "Enter")) toggleTrial(active.row);
  else if (key === "Enter" || key === "F2") startEditing(textAt(active.row, active.column));
  else if ((key === "Delete" || key === "Backspace") && active.column !== MARGIN) change([[active.row, active.column, ""]]);
  else {
    if (key.length === 1 || key === "Dead" || key === "Process") startEditing("");
    return false; // the browser then types the character into the new field
  }
  return true;
}

// A spreadsheet puts quotation marks round a cell that holds a tab or a new line.
function pastedRows(text) {
  const rows = [[]];
  for (const [, quoted, plain, end] of text.replace(/\r\n?/g, "\n").replace(/\n$/, "").matchAll(/(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n|$)/g)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).trim());
    if (end === "") break;
    if (end === "\n") rows.push([]);
  }
  return rows;
}

function paste(event) {
  const rows = pastedRows(event.clipboardData.getData("text/plain"));
  if (editor && rows.length === 1 && rows[0].length === 1) return;
  event.preventDefault();
  stopEditing(false);
  const left = Math.max(active.column, 0);
  change(rows.flatMap((cells, down) => cells.map((text, across) => [active.row + down, left + across, text])));
}

element.addEventListener("keydown", (event) => press(event) && event.preventDefault());
element.addEventListener("mousedown", (event) => {
  const place = placeOf(event.target);
  if (!place || event.target === editor) return;
  stopEditing(true);
  firstColumn = null;
  isEnteringData = true;
  moveTo(place.row, place.column, { scroll: false });
});
element.addEventListener("click", ({ target }) => target.type === "checkbox" && toggleTrial(placeOf(target).row));
element.addEventListener("dblclick", ({ target }) => !editor && placeOf(target) && startEditing(textAt(active.row, active.column)));
element.addEventListener("focusout", ({ relatedTarget }) => {
  if (relatedTarget && !element.contains(relatedTarget)) isEnteringData = false;
});
document.addEventListener("paste", (event) => element.contains(document.activeElement) && paste(event));
document.addEventListener("copy", (event) => {
  if (document.activeElement !== element) return;
  event.clipboardData.setData("text/plain", textAt(active.row, active.column));
  event.preventDefault();
});
