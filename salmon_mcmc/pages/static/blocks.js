/* Brings blocks to life: draws figures as they come into view, follows the menus, saves numbers and images. */
"use strict";
const SalmonBlocks = (() => {
  const PRINT_WIDTH = 840; // which blocks.css zooms to the width of the paper
  const IMAGE_WIDTH = 900;
  const contents = new WeakMap();
  const charts = () => [...document.querySelectorAll(".block.chart")];
  let printing = false;

  /** The block's description, with its table as rows. */
  function content(block) {
    if (!contents.has(block)) {
      const description = JSON.parse(block.querySelector("script").textContent);
      const columns = description.table.map((column) => column.values ?? column.codes.map((code) => column.levels[code] ?? null));
      const names = description.table.map((column) => column.name);
      const rows = (columns[0] ?? []).map((_, at) => Object.fromEntries(names.map((name, index) => [name, columns[index][at]])));
      contents.set(block, { description, names, rows });
    }
    return contents.get(block);
  }

  const menus = (block) => [...block.querySelectorAll("select[data-picker]")];
  const pickedNames = (block) => menus(block).map((menu) => menu.selectedOptions[0]?.text ?? "").join(", ");

  function pickedRows(block) {
    const { description, rows } = content(block);
    const values = menus(block).map((menu) => menu.value);
    return rows.filter((row) => description.pickers.every((column, index) => String(row[column]) === values[index]));
  }

  function chart(block, width, heading) {
    const { description, rows } = content(block);
    return SalmonCharts.build(description, pickedRows(block), rows, width, { heading, forPrint: printing });
  }

  /** Draws the figure, unless it already stands as it should. */
  function draw(block) {
    const plot = block.querySelector(".plot");
    const width = printing ? PRINT_WIDTH : Math.max(block.clientWidth, SalmonCharts.leastWidth(content(block).description));
    const picked = pickedNames(block);
    const state = JSON.stringify([width, printing, menus(block).map((menu) => menu.value)]);
    if (plot.dataset.state === state) return undefined;
    plot.dataset.state = state;
    block.querySelector(".picked").textContent = picked && `: ${picked}`;
    const empty = pickedRows(block).length === 0;
    Plotly.purge(plot);
    plot.textContent = empty ? `Nothing to show${picked && ` for ${picked}`}.` : "";
    plot.classList.toggle("empty", empty);
    plot.classList.add("drawn");
    return empty ? undefined : Plotly.newPlot(plot, chart(block, width));
  }

  const inView = new Set();
  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) inView[isIntersecting ? "add" : "delete"](target);
    drawInView();
  }, { rootMargin: "500px" });
  const drawInView = () => inView.forEach(draw);
  const drawAll = () => Promise.all(charts().map(draw)).then(() => undefined);

  function follow(changed) {
    for (const menu of menus(document)) {
      const offered = [...menu.options].some((option) => option.value === changed.value);
      if (offered && menu.dataset.picker === changed.dataset.picker) menu.value = changed.value;
    }
    draw(changed.closest(".block"));
    drawInView();
  }

  /** A spreadsheet would run text that starts like a formula, so such text gets an apostrophe, as in safe_csv.py. */
  function csvField(value) {
    if (typeof value !== "string") return value ?? "";
    const text = /^'*(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  function download(name, parts) {
    const href = URL.createObjectURL(new Blob(parts));
    Object.assign(document.createElement("a"), { download: name, href }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  const utf8 = (text) => new TextEncoder().encode(text);
  const title = (block) => [content(block).description.title, pickedNames(block)].filter(Boolean).join(": ");
  const stamp = (block) => block.closest("[data-stamp]")?.dataset.stamp ?? "";

  function stem(block) {
    return [block.dataset.name, ...menus(block).map((menu) => menu.value.replace(/[^\p{L}\p{N}_]+/gu, "-"))].join("-");
  }

  function csv(block, rows) {
    const { names } = content(block);
    const lines = [names, ...rows.map((row) => names.map((name) => row[name]))];
    return utf8(`\ufeff${lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("")}`);
  }

  /** The bytes of the figure as it stands, in one of the formats. */
  async function file(block, format) {
    if (format === "csv") return csv(block, pickedRows(block));
    if (format === "txt") return utf8(`${title(block)}. ${content(block).description.caption} ${stamp(block)}`.trim());
    const image = chart(block, IMAGE_WIDTH, { title: title(block), stamp: stamp(block) });
    const size = { width: image.layout.width, height: image.layout.height, scale: format === "png" ? 3 : 1 };
    const data = await Plotly.toImage(image, { format, ...size, imageDataOnly: true });
    return format === "svg" ? utf8(data) : Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  }

  async function files(block, formats, prefix = "") {
    const found = [];
    for (const format of pickedRows(block).length ? formats : []) found.push([`${prefix}${stem(block)}.${format}`, await file(block, format)]);
    return found;
  }

  async function save(block, format) {
    if (format === "all") download(`${block.dataset.name}.csv`, [csv(block, content(block).rows)]);
    else if (format === "zip") download(`${stem(block)}.zip`, SalmonZip.parts(await files(block, ["svg", "png", "csv", "txt"])));
    else if (format === "csv" || pickedRows(block).length) download(`${stem(block)}.${format}`, [await file(block, format)]);
  }

  async function savePage(button) {
    const [label, blocks, found] = [button.textContent, charts(), []];
    button.disabled = true;
    try {
      for (const [index, block] of blocks.entries()) {
        button.textContent = `Figure ${index + 1} of ${blocks.length}`;
        found.push(...(await files(block, ["svg", "csv", "txt"], `${String(index + 1).padStart(2, "0")}-`)));
      }
      download("figures.zip", SalmonZip.parts(found));
    } finally {
      Object.assign(button, { textContent: label, disabled: false });
    }
  }

  /** Starts the figures within the element. It is safe to call twice. */
  function mount(element) {
    element.querySelectorAll(".block.chart").forEach((block) => watcher.observe(block));
  }

  document.addEventListener("change", ({ target }) => target.matches(".block select[data-picker]") && follow(target));
  document.addEventListener("click", ({ target }) => {
    if (target.matches(".block [data-save]")) save(target.closest(".block"), target.dataset.save);
    if (target.matches("[data-save-page]")) savePage(target);
  });
  addEventListener("resize", () => requestAnimationFrame(drawInView));
  addEventListener("beforeprint", () => {
    printing = true;
    drawAll();
  });
  addEventListener("afterprint", () => {
    printing = false;
    drawInView();
  });
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", () => mount(document));
  else mount(document);

  return { mount, drawAll };
})();
