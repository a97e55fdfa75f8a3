/* The sheet: marks edits, moves and pastes as a spreadsheet does, and puts the edits in a draft before leaving. */
"use strict";
(() => {
  const { all, send } = SalmonApp;
  const form = document.getElementById("editor");
  const review = document.getElementById("review");
  const settings = document.getElementById("settings");
  const sheet = document.querySelector(".sheet");
  const rows = all(".sheet tbody tr").map((row) => all("[data-cell]", row));
  const fields = rows.flat();
  let sent = false;

  // A menu shows its first choice for an empty cell, which is no edit.
  for (const menu of fields.filter((field) => field.matches("select"))) {
    menu.dataset.shown = menu.value;
    menu.dataset.saved ||= menu.options[0].value;
  }
  const typed = () => fields.filter((field) => field.value.trim() !== field.dataset.shown);
  const settingsTyped = () => settings !== null && settings.value !== settings.defaultValue;
  const unsent = () => !sent && (typed().length > 0 || settingsTyped());

  function mark() {
    let count = 0;
    for (const field of fields) {
      const edited = field.classList.toggle("edited", field.value.trim() !== field.dataset.saved);
      field.title = edited ? `Was ${field.dataset.saved || "empty"}` : "";
      count += edited;
    }
    document.getElementById("count").textContent = count ? `${count} cell${count > 1 ? "s" : ""} changed here` : "";
    review.disabled = !unsent() && !("draft" in review.dataset);
  }

  /** Adds what was typed to the draft, and goes to the review, or to the table at `address`. */
  async function keep(address, more = {}) {
    const body = new FormData(form);
    const edits = typed().map((field) => [...JSON.parse(field.dataset.cell), field.value, field.dataset.shown]);
    body.set("edits", JSON.stringify(edits));
    if (settingsTyped()) body.set("settings", settings.value);
    const url = address && new URL(address, location.href);
    const view = url ? { ...Object.fromEntries(url.searchParams), table: url.pathname.split("/").pop() } : {};
    for (const [name, value] of Object.entries({ ...view, ...more })) body.set(name, value);
    (sheet ?? settings).inert = true; // Whatever was typed from now on would be left behind.
    const next = await send(form, body);
    (sheet ?? settings).inert = form.ariaBusy === "true";
    if (!next) return;
    sent = true;
    // The Back button must lead to this table of the draft, not of the version without the edits.
    const draft = next.match(/^.*\/drafts\/\d+/)[0];
    history.replaceState(null, "", `${draft}/tables/${location.pathname.split("/").pop()}${location.search}`);
    location.assign(next);
  }

  function placeOf(field) {
    const row = rows.findIndex((each) => each.includes(field));
    return [row, rows[row].indexOf(field)];
  }

  function paste(event) {
    const lines = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n/);
    const block = lines.map((line) => line.split("\t"));
    if (block.flat().length === 1) return;
    event.preventDefault();
    const [row, column] = placeOf(event.target);
    if (block.some((line, down) => !rows[row + down]?.[column + line.length - 1])) {
      alert(`A block of ${block.length} rows and ${block[0].length} columns does not fit here. Nothing was pasted.`);
      return;
    }
    block.forEach((line, down) => line.forEach((text, across) => (rows[row + down][column + across].value = text.trim())));
    mark();
  }

  function move(event) {
    const step = { ArrowDown: 1, ArrowUp: -1, Enter: event.shiftKey ? -1 : 1 }[event.key];
    if (event.key === "Escape") {
      event.target.value = event.target.dataset.saved;
      mark();
    } else if (step && event.target.matches("input")) {
      event.preventDefault();
      const [row, column] = placeOf(event.target);
      rows[row + step]?.[column].focus();
    }
  }

  sheet?.addEventListener("paste", paste);
  sheet?.addEventListener("keydown", (event) => event.target.matches("[data-cell]") && move(event));
  sheet?.addEventListener("focusin", ({ target }) => target.select?.());
  document.addEventListener("input", mark);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    keep();
  });
  document.getElementById("add-year").addEventListener("click", ({ target }) => {
    keep(location.href, { last_year: target.value, year: "" });
  });
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-table]");
    if (!link || !unsent()) return;
    event.preventDefault();
    keep(link.href);
  });
  document.addEventListener("change", ({ target }) => {
    if (!target.matches("[data-go]")) return;
    if (unsent()) keep(target.value);
    else location.assign(target.value);
  });
  addEventListener("beforeunload", (event) => unsent() && event.preventDefault());
  mark();
})();
