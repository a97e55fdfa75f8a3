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
    return SalmonCharts.build(description, pickedRows(block), rows, width, heading);
  }

  /** Draws the figure, unless it already stands as it should. */
  function draw(block) {
    const plot = block.querySelector(".plot");
    const width = printing ? PRINT_WIDTH : Math.max(block.clientWidth, 320);
    const picked = pickedNames(block);
    const state = JSON.stringify([width, menus(block).map((menu) => menu.value)]);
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

  function download(name, address) {
    Object.assign(document.createElement("a"), { download: name, href: address }).click();
  }

  async function save(block, format) {
    const picks = format === "all" ? [] : menus(block).map((menu) => menu.value.replace(/[^\p{L}\p{N}_]+/gu, "-"));
    const stem = [block.dataset.name, ...picks].join("-");
    const { description, names, rows } = content(block);
    if (format === "csv" || format === "all") {
      const lines = [names, ...(format === "all" ? rows : pickedRows(block)).map((row) => names.map((name) => row[name]))];
      const text = lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
      download(`${stem}.csv`, URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" })));
    } else if (pickedRows(block).length) {
      const title = [description.title, pickedNames(block)].filter(Boolean).join(": ");
      const image = chart(block, IMAGE_WIDTH, { title, stamp: block.closest("[data-stamp]")?.dataset.stamp ?? "" });
      const size = { width: image.layout.width, height: image.layout.height, scale: format === "png" ? 3 : 1 };
      download(`${stem}.${format}`, await Plotly.toImage(image, { format, ...size }));
    }
  }

  /** Starts the figures within the element. It is safe to call twice. */
  function mount(element) {
    element.querySelectorAll(".block.chart").forEach((block) => watcher.observe(block));
  }

  document.addEventListener("change", ({ target }) => target.matches(".block select[data-picker]") && follow(target));
  document.addEventListener("click", ({ target }) => {
    if (target.matches(".block [data-save]")) save(target.closest(".block"), target.dataset.save);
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
