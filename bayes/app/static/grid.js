// Draws the table. Row -1 is the headers, and column -1 is each row's number and tick box. Cells are only ever set
// as text. The browser lays out just the rows that are in view, so a long table needs no paging.

export const element = document.getElementById("grid");
export const HEADER = -1;
export const MARGIN = -1;
export const grid = { table: { header: [], rows: [], numbers: [], locked: "" }, marks: null };

export function cellAt(row, column) {
  return element.children[row + 1]?.children[column + 1];
}

export function placeOf(node) {
  const cell = node.closest("#grid > * > *");
  if (!cell) return null;
  const index = (each) => Array.prototype.indexOf.call(each.parentElement.children, each) - 1;
  return { row: index(cell.parentElement), column: index(cell) };
}

export function textAt(row, column) {
  return (row === HEADER ? grid.table.header : grid.table.rows[row])?.[column] ?? "";
}

// A table that can be edited ends with a blank row, in which to type the next trial.
export function rowCount() {
  return grid.table.rows.length + (grid.table.locked ? 0 : 1);
}

function make(tag, className, role) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  if (role) node.setAttribute("role", role);
  return node;
}

function newCell(row, column) {
  const cell = make("div", "", row === HEADER ? "columnheader" : column === MARGIN ? "rowheader" : "gridcell");
  cell.append(make("span"));
  if (row === HEADER) cell.append(make("small"));
  else if (column === MARGIN) cell.append(Object.assign(make("input"), { type: "checkbox", tabIndex: -1, hidden: true }));
  return cell;
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function resize(parent, count, create) {
  while (parent.children.length > count) parent.lastChild.remove();
  for (let place = parent.children.length; place < count; place++) parent.append(create(place - 1));
}

export function draw() {
  const { header, rows, numbers, locked } = grid.table;
  resize(element, rowCount() + 1, () => make("div", "", "row"));
  [...element.children].forEach((line, place) => {
    const row = place - 1;
    const texts = [row === HEADER ? "Row" : String(numbers[row] ?? ""), ...header.map((_, column) => textAt(row, column))];
    const drawn = texts.join("\t");
    if (line.drawn === drawn) return;
    line.drawn = drawn;
    resize(line, texts.length, (column) => newCell(row, column));
    [...line.children].forEach((cell, column) => setText(cell.firstChild, texts[column]));
  });
  element.setAttribute("aria-readonly", Boolean(locked));
  const longest = (column) => Math.max(...header[column].split(" ").map((word) => word.length + 1), ...rows.slice(0, 300).map((row) => row[column]?.length ?? 0));
  const widths = header.map((_, column) => `${Math.min(Math.max(0.92 * longest(column) + 2, 9.5), 21)}ch`);
  const columns = ["4.2rem", ...widths].join(" ");
  if (element.style.getPropertyValue("--columns") !== columns) element.style.setProperty("--columns", columns);
  mark();
}

export function mark() {
  const { marks } = grid;
  if (!marks) return;
  setText(cellAt(HEADER, MARGIN).lastChild, marks.trials.some(Boolean) ? "Tick to include" : "");
  grid.table.header.forEach((_, column) => setText(cellAt(HEADER, column).querySelector("small"), marks.hints[column] ?? ""));
  [...element.children].slice(1).forEach((line, row) => {
    const box = line.firstChild.querySelector("input");
    const trial = grid.table.rows[row]?.some(Boolean) ? marks.trials[row] : "";
    if (box.hidden === Boolean(trial)) box.hidden = !trial;
    box.checked = !marks.leftOut[row];
    if (trial && box.ariaLabel !== `Include ${trial}`) box.ariaLabel = `Include ${trial}`;
    line.classList.toggle("left-out", Boolean(marks.leftOut[row]));
    line.classList.toggle("elsewhere", Boolean(marks.elsewhere[row]));
  });
  for (const cell of element.querySelectorAll("[aria-invalid]")) {
    cell.removeAttribute("aria-invalid");
    cell.removeAttribute("title");
  }
  for (const [row, column, text] of marks.faults) {
    const cell = cellAt(row, column ?? MARGIN);
    cell?.setAttribute("aria-invalid", "true");
    cell?.setAttribute("title", [cell.title, text].filter(Boolean).join("\n"));
  }
}

// Shows typed or pasted cells at once. The server's table takes their place when it has saved them.
export function put(changes) {
  const { header, rows } = grid.table;
  for (const [row, column, text] of changes) {
    while (header.length <= column) header.push("");
    while (rows.length <= row) rows.push([]);
    (row === HEADER ? header : rows[row])[column] = text;
  }
  draw();
}
