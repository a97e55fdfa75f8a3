/* The layers of a figure (see figure.py) as plotly traces. */
"use strict";
const SalmonTraces = (() => {
  // Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and symbols repeat them in grey.
  const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1d2730", "#8a8f24"];
  const DASHES = ["solid", "9px,3px", "2px,3px", "9px,3px,2px,3px", "5px,5px"];
  const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x"];
  const GRADED = ["#440154", "#3b528b", "#21918c", "#5ec962", "#c9a800"];
  // The dark ends are left off where text is printed on the cells.
  const SEQUENTIAL = ["#fffdf2", "#e4f0d4", "#b9e0d6", "#8ac5e2", "#559fdc", "#1b4f96"];
  const DIVERGING = ["#a63c08", "#e8853f", "#f6c7a3", "#f9f9f9", "#aacfe8", "#4f9ad6", "#0d5590"];
  // These three also differ in lightness, so they can be told apart in grey.
  const TONES = { good: "#4db894", warning: "#fde49a", bad: "#b5431c", neutral: "#e9edf1" };
  const TONE_SYMBOLS = { good: "circle", warning: "diamond", bad: "triangle-down", neutral: "square" };
  const PLAIN = { main: COLOURS[0], faint: "#8b98a5", dashed: "#1d2730", dark: "#1d2730", accent: COLOURS[1] };

  /** Plotly reads tags and entities in its labels, so all text passes through here. */
  const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  const distinct = (rows, column) => [...new Set(rows.map((row) => row[column]))].filter((value) => value !== null);

  function groupBy(rows, key) {
    const groups = new Map();
    for (const row of rows) (groups.get(key(row)) ?? groups.set(key(row), []).get(key(row))).push(row);
    return groups;
  }

  const channels = (hex) => [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
  const rgba = (colour, alpha) => `rgba(${colour.join(",")},${alpha})`;
  const colourScale = (colours) => colours.map((colour, index) => [index / (colours.length - 1), colour]);

  function graded(fraction) {
    const place = fraction * (GRADED.length - 1);
    const below = Math.min(Math.floor(place), GRADED.length - 2);
    const [from, to] = [channels(GRADED[below]), channels(GRADED[below + 1])];
    return from.map((value, index) => Math.round(value + (to[index] - value) * (place - below)));
  }

  /** The colour, dash and symbol of one of the `levels` of the layer's colour column. */
  function look(layer, level, levels) {
    const dashed = layer.style === "dashed" ? "5px,4px" : null;
    if (!layer.colour) return { colour: channels(PLAIN[layer.style]), dash: dashed ?? "solid", symbol: "circle" };
    const index = levels.indexOf(level);
    const ordered = typeof level === "number";
    return {
      colour: ordered ? graded(index / Math.max(levels.length - 1, 1)) : channels(COLOURS[index % COLOURS.length]),
      dash: dashed ?? (ordered || layer.style === "faint" ? "solid" : DASHES[index % DASHES.length]),
      symbol: SYMBOLS[index % SYMBOLS.length],
    };
  }

  function shown(value, percent) {
    if (typeof value !== "number") return plain(value ?? "–");
    if (percent) return `${+(100 * value).toPrecision(3)}%`;
    if (Number.isInteger(value) && Math.abs(value) < 10000) return String(value);
    return value.toLocaleString("en", { maximumSignificantDigits: 3 });
  }

  function hoverText(layer, figure, row) {
    const range = (pair, axis) => (pair ? ` (${pair.map((end) => shown(row[end], axis.percent)).join(" to ")})` : "");
    const names = [layer.split && row[layer.split], layer.colour && row[layer.colour], layer.name];
    const name = names.filter((part) => part || part === 0).map(plain).join(", ");
    const x = shown(row[figure.x], figure.x_axis.percent) + range(layer.x_interval, figure.x_axis);
    const y = shown(row[layer.y], figure.y_axis.percent) + range(layer.interval ?? layer.bands?.[0], figure.y_axis);
    return `${name && `${name}<br>`}${x}${layer.value ? `, ${y}: ${shown(row[layer.value], layer.percent)}` : `: ${y}`}`;
  }

  function whiskers(rows, middle, ends, colour) {
    if (!ends) return undefined;
    const reach = (end) => rows.map((row) => (row[end] === null ? 0 : Math.abs(row[end] - row[middle])));
    return { arrayminus: reach(ends[0]), array: reach(ends[1]), width: 0, thickness: 1, color: rgba(colour, 0.6) };
  }

  /** One polygon for each unbroken run of rows. */
  function band(rows, x, [low, high], colour) {
    const runs = [[]];
    rows.forEach((row, index) => (row[low] === null || row[high] === null ? runs.push([]) : runs.at(-1).push(index)));
    const outline = (up, down) =>
      runs.filter((run) => run.length).flatMap((run) => [...run.map(up), ...[...run].reverse().map(down), null]);
    return {
      x: outline((index) => x[index], (index) => x[index]),
      y: outline((index) => rows[index][high], (index) => rows[index][low]),
      mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: rgba(colour, 0.17), hoverinfo: "skip",
    };
  }

  // Each mark turns one series into traces. The last stands for it in the legend.
  const MARKS = {
    Line(layer, rows, trace, { colour, dash, symbol }) {
      const faint = layer.style === "faint";
      const line = { color: rgba(colour, faint ? 0.6 : 1), width: faint ? 1 : layer.style === "dashed" ? 1.4 : 2, dash };
      // A value between two gaps has no line, so it gets a marker.
      const marked = trace.y.map((y, at) => y !== null && (layer.markers || (trace.y[at - 1] ?? trace.y[at + 1] ?? null) === null));
      const mode = marked.includes(true) ? "lines+markers" : "lines";
      const marker = { symbol, size: marked.map((is) => (is ? 5 : 0)), color: line.color, opacity: 1, line: { width: 0 } };
      const bands = layer.bands.map((ends) => band(rows, trace.x, ends, colour));
      return [...bands, { ...trace, mode, line, marker }];
    },
    Points(layer, rows, trace, { colour, symbol, crowded }, figure) {
      const marker = { symbol: layer.hollow ? `${symbol}-open` : symbol, size: crowded && typeof rows[0][layer.y] !== "string" ? 4 : 6.5, color: rgba(colour, layer.style === "faint" ? 0.5 : 1) };
      const tone = layer.classes[rows[0][layer.colour]];
      if (tone) Object.assign(marker, { symbol: TONE_SYMBOLS[tone], size: 10, color: TONES[tone], line: { width: 0.7, color: PLAIN.dark } });
      const error_x = whiskers(rows, figure.x, layer.x_interval, colour);
      return [{ ...trace, mode: "markers", marker, error_x, error_y: whiskers(rows, layer.y, layer.interval, colour) }];
    },
    Bars(layer, rows, trace, { colour }) {
      const orientation = typeof rows[0][layer.y] === "string" ? "h" : "v";
      return [{ ...trace, type: "bar", orientation, marker: { color: rgba(colour, 0.9) } }];
    },
    Heatmap(layer, rows, trace, _, figure) {
      // Plotly stretches cells over missing rows, so categories and years are filled in as blanks.
      const ticks = (values, column) => {
        const sorted = [...new Set(values)].sort((a, b) => a - b);
        const span = sorted.at(-1) - sorted[0];
        const yearly = sorted.every(Number.isInteger) && span < 1000 && sorted.some((value, at) => sorted[at + 1] === value + 1);
        const counted = yearly || typeof rows[0][column] === "string";
        return counted ? Array.from({ length: span + 1 }, (_, at) => sorted[0] + at) : sorted;
      };
      const [x, y] = [ticks(trace.x, figure.x), ticks(trace.y, layer.y)];
      const grid = (value, blank) => {
        const cells = y.map(() => x.map(() => blank));
        rows.forEach((row, at) => (cells[y.indexOf(trace.y[at])][x.indexOf(trace.x[at])] = value(row, at)));
        return cells;
      };
      const classes = Object.keys(layer.classes);
      const z = grid((row) => (classes.length ? classes.indexOf(row[layer.value]) : row[layer.value]), null);
      const keys = classes.map((key) => ({
        x: [null], y: [null], mode: "markers", marker: { symbol: "square", size: 13, color: TONES[layer.classes[key]] }, key,
      }));
      return [{
        type: "heatmap", x, y, z, coloraxis: "coloraxis", xgap: 1, ygap: 1,
        hoverinfo: "text", hovertext: grid((row, at) => trace.hovertext[at], ""), hoverongaps: false,
        ...(layer.text && { text: grid((row) => plain(row[layer.text] ?? ""), ""), texttemplate: "%{text}" }),
        textfont: { color: "#111" },
      }, ...keys];
    },
  };

  /** The colours of a heatmap, which all panels share. */
  function colourAxis(layer) {
    const tones = Object.values(layer.classes).map((tone) => TONES[tone]);
    if (tones.length) return { colorscale: colourScale([...tones, TONES.neutral]), cmin: 0, cmax: tones.length, showscale: false };
    const [cmin, cmax] = layer.limits ?? [];
    const colours = layer.diverging ? DIVERGING : SEQUENTIAL;
    return {
      colorscale: colourScale(layer.text ? colours.slice(layer.diverging ? 1 : 0, -1) : colours),
      cmin, cmax, cmid: layer.diverging ? 0 : undefined,
      colorbar: {
        title: { text: plain(layer.name), side: "right", font: { size: 12 } }, thickness: 12, outlinewidth: 0, x: 1, xpad: 8,
        tickformat: layer.percent ? ".0%" : undefined,
      },
    };
  }

  /** The traces of one layer in one panel. `place` maps x and y to positions; `levels` are the colours' values. */
  function layerTraces(figure, layer, rows, place, levels) {
    const wanted = rows.filter((row) => Object.entries(layer.where).every(([column, value]) => row[column] === value));
    const series = groupBy(wanted, (row) => JSON.stringify([row[layer.colour], row[layer.split]]));
    return [...series.values()].flatMap((all) => {
      const present = all.filter((row) => row[layer.y] !== null && row[figure.x] !== null);
      if (!present.length) return [];
      const members = layer.mark === "Line" ? all : present;
      const level = members[0][layer.colour];
      const trace = {
        x: members.map((row) => place.x(row[figure.x])),
        y: members.map((row) => place.y(row[layer.y])),
        hoverinfo: "text",
        hovertext: members.map((row) => hoverText(layer, figure, row)),
      };
      const traces = MARKS[layer.mark](layer, members, trace, { ...look(layer, level, levels), crowded: all.length > 16 }, figure);
      const coloured = layer.colour && (layer.style !== "faint" || layer.name);
      const name = layer.mark === "Heatmap" ? "" : [coloured ? level : "", layer.name].join(" ").trim();
      return traces.map(({ key, ...each }, at) => ({
        ...each, name: plain(key ?? name), showlegend: Boolean(key) || (Boolean(name) && at === traces.length - 1),
      }));
    });
  }

  return { plain, distinct, groupBy, colourAxis, layerTraces };
})();
