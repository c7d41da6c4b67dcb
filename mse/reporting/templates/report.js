"use strict";
// cells[period][metric][model][procedure] is [as written, value, standard error as written, shade].
const { cells, meanings, benefit } = JSON.parse(document.getElementById("data").textContent);
const WORST = 1;
const byId = (id) => document.getElementById(id);

function fill(cell, [written, value, error, shade]) {
  cell.firstElementChild.textContent = written;
  cell.dataset.value = value;
  cell.title = `Standard error ${error}`;
  cell.className = `shade${shade}`;
}

function sort(table) {
  const heading = table.querySelector("th[aria-sort]");
  if (!heading) return;
  const sign = heading.ariaSort === "ascending" ? 1 : -1;
  const key = (row) => Number(heading.cellIndex ? row.cells[heading.cellIndex].dataset.value : row.dataset.place);
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => sign * (key(a) - key(b))));
}

for (const table of document.querySelectorAll("table.sortable")) {
  [...table.tBodies[0].rows].forEach((row, place) => (row.dataset.place = place));
  for (const heading of table.tHead.rows[0].cells) {
    heading.tabIndex = 0;
    heading.addEventListener("keydown", (event) => event.key === "Enter" && heading.click());
    heading.addEventListener("click", () => {
      const order = heading.ariaSort === "ascending" ? "descending" : "ascending";
      table.querySelector("th[aria-sort]")?.removeAttribute("aria-sort");
      heading.ariaSort = order;
      sort(table);
    });
  }
}

// A browser may restore the controls on reloading, so each table is also filled at the start.
function control(id, inputs, refresh, fillCell) {
  const table = byId(id);
  if (!table) return;
  const update = () => {
    const chosen = Object.fromEntries(inputs.map((name) => [name, byId(`${id}-${name}`).value]));
    refresh(chosen);
    for (const cell of table.querySelectorAll("td")) fillCell(cell, cell.parentNode.dataset.procedure, chosen);
    sort(table);
  };
  for (const name of inputs) byId(`${id}-${name}`).addEventListener("change", update);
  window.addEventListener("pageshow", update);
}

control(
  "risk",
  ["model", "period", "more"],
  ({ model }) => {
    byId("risk-table").classList.toggle("one", model !== "0");
    byId("risk-table").classList.toggle("all", byId("risk-more").checked);
  },
  (cell, procedure, { model, period }) =>
    fill(cell, cells[period][cell.dataset.metric][cell.dataset.kind.includes("worst") ? WORST : model][procedure]),
);

for (const id of ["decision", "robustness"]) {
  control(
    id,
    ["metric", "period"],
    ({ metric }) => (byId(`${id}-meaning`).textContent = meanings[metric]),
    (cell, procedure, { metric, period }) => {
      fill(cell, cells[period][metric][cell.dataset.model][procedure]);
      cell.querySelector("small span").textContent = cells[period][benefit][cell.dataset.model][procedure][0];
    },
  );
}
