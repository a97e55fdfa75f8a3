/* The sheet: marks edits and faults, moves, pastes and undoes as a spreadsheet does, and puts the edits in a draft before leaving. */
"use strict";
(() => {
  const { all, element, send } = SalmonApp;
  const form = document.getElementById("editor");
  const review = document.getElementById("review");
  const settings = document.getElementById("settings");
  const sheet = document.querySelector(".sheet");
  const rows = all(".sheet tbody tr").map((row) => all("[data-cell]", row));
  const fields = rows.flat();
  const byRow = Map.groupBy(fields, (field) => JSON.stringify(JSON.parse(field.dataset.cell).slice(0, 2)));
  const columnOf = (field) => JSON.parse(field.dataset.cell)[2];
  const TWINS = { estimate: "log_mean", log_mean: "estimate", cv: "log_sd", log_sd: "cv" };
  const CHECK_MILLISECONDS = 250;
  let sent = false;

  // A menu shows its first choice for an empty cell, which is no edit.
  for (const menu of fields.filter((field) => field.matches("select"))) {
    menu.dataset.shown = menu.value;
    menu.dataset.saved ||= menu.options[0].value;
  }
  const typed = () => fields.filter((field) => field.value.trim() !== field.dataset.shown);
  const settingsTyped = () => settings !== null && settings.value !== settings.defaultValue;
  const unsent = () => !sent && (typed().length > 0 || settingsTyped());
  const edited = (field) => field.value.trim() !== field.dataset.saved;
  const editsOf = (some) => JSON.stringify(some.map((field) => [...JSON.parse(field.dataset.cell), field.value, field.dataset.shown]));
  const counted = (count, noun) => `${count} ${noun}${count > 1 ? "s" : ""}`;

  // Each step of the history is a list of [field, before, after]. All that is typed in one visit to a cell is one step.
  const known = new Map(fields.map((field) => [field, field.value]));
  const done = [];
  const undone = [];
  let typingIn = null;

  function record(changed, visit = null) {
    if (visit && visit === typingIn) done.at(-1)[0][2] = visit.value;
    else done.push(changed.map((field) => [field, known.get(field), field.value]));
    for (const field of changed) known.set(field, field.value);
    typingIn = visit;
    undone.length = 0;
    mark();
  }

  function travel(from, to, side) {
    const step = from.pop();
    if (!step) return;
    to.push(step);
    for (const entry of step) known.set(entry[0], (entry[0].value = entry[side]));
    step[0][0].focus();
    step[0][0].select?.();
    typingIn = null;
    say("");
    mark();
  }
  const undo = () => travel(done, undone, 1);
  const redo = () => travel(undone, done, 2);

  // The server judges the cells, by the rules that the review will apply.
  let remarks = new Map();
  let timer;

  /** The fields that a remark is about, on either scale. One on a whole row is about its edits. */
  function fieldsAt([table, key, column]) {
    const row = byRow.get(JSON.stringify([table, key])) ?? [];
    if (column) return row.filter((field) => [column, TWINS[column]].includes(columnOf(field)));
    return row.some(edited) ? row.filter(edited) : row;
  }

  async function check() {
    const edits = editsOf(typed());
    const body = new FormData(form);
    body.set("edits", edits);
    let answer;
    try {
      answer = await (await fetch(sheet.dataset.check, { method: "POST", body, headers: { Accept: "application/json" } })).json();
    } catch {
      return; // The review will tell.
    }
    if (edits !== editsOf(typed())) return;
    // Faults come first in the answer, and win.
    remarks = new Map((answer.cells ?? []).toReversed().flatMap((remark) => fieldsAt(remark.cell).map((field) => [field, remark])));
    paint();
  }

  function say(text, tone = "") {
    Object.assign(document.getElementById("remark"), { textContent: text, className: tone });
  }

  function paint() {
    for (const field of fields) {
      const remark = remarks.get(field);
      if (!edited(field) && !remark && !field.title) continue;
      field.classList.toggle("edited", edited(field));
      field.classList.toggle("doubtful", remark?.tone === "warning");
      field.ariaInvalid = remark?.tone === "bad" ? "true" : null;
      field.title = `${remark?.text ?? ""} ${edited(field) ? `Was ${field.dataset.saved || "empty"}.` : ""}`.trim();
    }
    const [count, faults] = [fields.filter(edited).length, all("[aria-invalid]").length];
    document.getElementById("count").textContent =
      (count ? `${counted(count, "cell")} changed here` : "") + (faults ? `, ${faults} to mend` : "");
    if (sheet) explain();
  }

  /** What is wrong with the cell under the cursor, or else with the first that is marked. */
  function explain() {
    const marked = [document.activeElement, ...all("[aria-invalid]"), ...all(".doubtful.edited")];
    const remark = remarks.get(marked.find((field) => remarks.has(field)));
    if (remark) say(`${remark.place}: ${remark.text}`, remark.tone);
    else if (document.getElementById("remark").className) say("");
  }

  function mark() {
    paint();
    review.disabled = !unsent() && !("draft" in review.dataset);
    if (!sheet) return;
    document.getElementById("undo").disabled = !done.length;
    clearTimeout(timer);
    timer = setTimeout(check, CHECK_MILLISECONDS);
  }

  const viewAt = (url) => ({ ...Object.fromEntries(url.searchParams), table: url.pathname.split("/").pop() });

  /** Adds what was typed to the draft, and goes to the review, to the table at `address`, or `elsewhere`. */
  async function keep(address, more = {}, elsewhere = undefined) {
    const body = new FormData(form);
    body.set("edits", editsOf(typed()));
    if (settingsTyped()) body.set("settings", settings.value);
    body.set("left", new URLSearchParams(viewAt(new URL(location.href))));
    const view = address ? viewAt(new URL(address, location.href)) : {};
    for (const [name, value] of Object.entries({ ...view, ...more })) body.set(name, value);
    (sheet ?? settings).inert = true; // Whatever was typed from now on would be left behind.
    const next = await send(form, body);
    (sheet ?? settings).inert = form.ariaBusy === "true";
    if (!next) return;
    sent = true;
    // The Back button must lead to this table of the draft, not of the version without the edits.
    const draft = next.match(/^.*\/drafts\/\d+/)[0];
    history.replaceState(null, "", `${draft}/tables/${location.pathname.split("/").pop()}${location.search}`);
    location.assign(elsewhere ?? next);
  }

  function placeOf(field) {
    const row = rows.findIndex((each) => each.includes(field));
    return [row, rows[row].indexOf(field)];
  }

  const labels = all(".sheet tbody th").map((heading) => heading.textContent.trim());
  const headings = all(".sheet th[scope=col]").map((heading) => heading.dataset.name);

  function put(way, column) {
    const places = way.block.flatMap((line, down) => line.map((text, across) => [rows[way.rows[down]][column + across * way.step], text]));
    const choice = (menu, text) => [...menu.options].find(({ value }) => value === (text.toLowerCase() || menu.options[0].value))?.value;
    const values = places.map(([field, text]) => (field.options ? choice(field, text) : text));
    if (values.includes(undefined)) {
      const [menu, text] = places[values.indexOf(undefined)];
      const choices = [...menu.options].map(({ value }) => value).join(" or ");
      return ask({ question: `“${text}” would land in a column that takes only ${choices}.`, ways: [] });
    }
    places.forEach(([field], index) => (field.value = values[index]));
    const span = [...new Set([way.rows[0], way.rows.at(-1)])].map((row) => labels[row]).join(" to ");
    say(`Pasted ${counted(places.length, "cell")} into ${span}.`);
    record(places.map(([field]) => field));
  }

  /** The first and last lines of a block, where they would land. */
  function preview(way, column) {
    const table = element("table");
    const add = (tag, texts) => table.insertRow().append(...texts.map((textContent) => element(tag, { textContent })));
    add("th", ["", ...way.block[0].map((_, across) => headings[column + across * way.step])]);
    if (way.headings) add("td", ["Yours", ...way.headings]);
    way.block.forEach((line, down) => {
      if (down < 2 || down === way.block.length - 1) add("td", [labels[way.rows[down]], ...line]);
      else if (down === 2) add("td", ["⋮"]);
    });
    return table;
  }

  function ask({ question, ways }, column) {
    const dialog = document.getElementById("paste");
    dialog.querySelector("h2").textContent = ways.length ? question : `Nothing was pasted. ${question}`;
    const cards = ways.map((way) => {
      const button = element("button", { type: "button", textContent: way.title });
      button.addEventListener("click", () => {
        dialog.close();
        put(way, column);
      });
      const card = element("div");
      card.append(button, preview(way, column));
      return card;
    });
    dialog.querySelector(".ways").replaceChildren(...cards);
    dialog.showModal();
  }

  function paste(event) {
    const text = event.clipboardData.getData("text");
    if (!event.target.matches("[data-cell]") || SalmonPaste.blockOf(text).flat().length === 1) return;
    event.preventDefault();
    const [row, column] = placeOf(event.target);
    const plan = SalmonPaste.plan(text, {
      labels,
      spellings: all(".sheet tbody th").map((heading, index) => [labels[index], heading.dataset.name ?? labels[index]]),
      byYear: "byYear" in sheet.dataset,
      numeric: event.target.matches("input:not(.text)"),
      row,
      columns: rows[row].slice(column).map(columnOf),
      headings: headings.slice(column),
    });
    if (plan.question) ask(plan, column);
    else put(plan.ways[0], column);
  }

  /** Left and right move the caret while it is inside a cell's text, and otherwise go to the next cell. */
  function stepFor({ key, shiftKey, target }) {
    const { selectionStart: start, selectionEnd: end, value } = target;
    const whole = target.matches("select") || end - start === value.length;
    if (key === "Enter") return [shiftKey ? -1 : 1, 0];
    if (shiftKey) return undefined;
    if (key === "ArrowLeft" && (whole || end === 0)) return [0, -1];
    if (key === "ArrowRight" && (whole || start === value.length)) return [0, 1];
    return { ArrowDown: [1, 0], ArrowUp: [-1, 0] }[key];
  }

  function move(event) {
    const field = event.target;
    if (!field.matches("[data-cell]") || event.altKey || event.ctrlKey || event.metaKey) return;
    const step = stepFor(event);
    if (event.key === "Escape" && edited(field)) {
      field.value = field.dataset.saved;
      record([field]);
    } else if (event.key === "F2") {
      field.setSelectionRange?.(field.value.length, field.value.length);
    } else if (step) {
      event.preventDefault();
      const [row, column] = placeOf(field);
      rows[row + step[0]]?.[column + step[1]]?.focus();
    }
  }

  if (sheet) {
    sheet.addEventListener("paste", paste);
    sheet.addEventListener("keydown", move);
    sheet.addEventListener("input", ({ target }) => record([target], target));
    sheet.addEventListener("focusin", ({ target }) => {
      typingIn = null;
      target.select?.();
      explain();
    });
    document.getElementById("undo").addEventListener("click", undo);
    document.addEventListener("keydown", (event) => {
      const action = { z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
      if (!action || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
      event.preventDefault();
      action();
    });
  }
  settings?.addEventListener("input", mark);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    keep();
  });
  document.addEventListener("click", (event) => {
    const { target } = event;
    if (target.matches("[data-year]")) {
      const question = `${target.textContent}? ${target.title}`;
      if (target.dataset.year === "last_year" || confirm(question)) keep(location.href, { [target.dataset.year]: target.value, year: "" });
    }
    const link = target.closest("a[data-table], .masthead a, .bar a");
    if (!link || !unsent()) return;
    event.preventDefault();
    if ("table" in link.dataset) keep(link.href);
    else keep(undefined, {}, link.href);
  });
  document.addEventListener("change", ({ target }) => {
    if (!target.matches("[data-go]")) return;
    // The picker names what is on the page, until another page has come.
    const address = target.value;
    target.selectedIndex = Math.max([...target.options].findIndex((option) => option.defaultSelected), 0);
    if (unsent()) keep(address);
    else location.assign(address);
  });
  addEventListener("beforeunload", (event) => unsent() && event.preventDefault());
  mark();
})();
