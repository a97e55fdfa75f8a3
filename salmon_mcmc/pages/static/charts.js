/* A figure (see figure.py) as a plotly chart: its panels, axes, guides and legend. */
"use strict";
const SalmonCharts = (() => {
  const { plain, distinct, groupBy, colourAxis, layerTraces } = SalmonTraces;
  const FONT = '"Segoe UI", "Helvetica Neue", Arial, "Liberation Sans", sans-serif';
  const INK = "#1d2730";
  const LONGEST_LABEL = 220; // in pixels, like the next three
  const LINE = 15;
  const NARROWEST_PANEL = 115;
  const TALLEST_PANEL = 980; // which fits on a page
  const GUIDE = { color: INK, width: 1.2, dash: "4px,3px" };

  const ruler = document.createElement("canvas").getContext("2d");

  function textWidth(text, font = "11px") {
    ruler.font = `${font} ${FONT}`;
    return ruler.measureText(text).width;
  }

  function shorten(text, room, font) {
    let kept = text.slice(0, 200);
    if (textWidth(kept, font) <= room) return kept;
    while (kept.length > 1 && textWidth(`${kept}…`, font) > room) kept = kept.slice(0, -1);
    return `${kept}…`;
  }

  const widest = (labels) => Math.min(Math.max(0, ...labels.map((label) => textWidth(String(label)))), LONGEST_LABEL);

  /** A panel's title on up to three lines of `room` pixels. */
  function wrapped(text, room) {
    const font = "600 11.5px";
    const words = text.split(/(?<= )/).flatMap((word) => (textWidth(word, font) > room ? word.split(/(?<=[_-])/) : word));
    const lines = [""];
    for (const word of words) {
      const full = lines.at(-1) && textWidth((lines.at(-1) + word).trimEnd(), font) > room;
      if (full && lines.length < 3) lines.push("");
      lines[lines.length - 1] += word;
    }
    return lines.map((line) => shorten(line.trimEnd(), room, font));
  }

  /** Text is placed at whole numbers, so that plotly never takes a code such as 01 for a number or a date. */
  function scale(rows, columns) {
    const values = [...new Set(columns.flatMap((column) => distinct(rows, column)))];
    const categories = values.some((value) => typeof value === "string") ? values : null;
    const positions = new Map(categories?.map((value, index) => [value, index]));
    return { categories, values, place: (value) => (categories ? positions.get(value) : value) };
  }

  function axisLayout(axis, { categories, values }, upright, pixels) {
    const layout = {
      type: axis.log ? "log" : "linear", showline: true, linecolor: "#9aa6b1", gridcolor: "#e9edf1", zeroline: false,
      showgrid: upright, ticks: "outside", ticklen: 3, tickcolor: "#9aa6b1", tickfont: { size: 11 }, fixedrange: true,
      rangemode: axis.from_zero ? "tozero" : "normal", exponentformat: "B", tickangle: 0,
      nticks: Math.max(4, Math.round(pixels / (upright ? 30 : 55))),
    };
    if (categories) {
      const range = [-0.5, categories.length - 0.5];
      const ticktext = categories.map((label) => plain(shorten(String(label), LONGEST_LABEL)));
      const tickfont = { size: Math.max(7, Math.min(11, pixels / categories.length)) };
      return { ...layout, tickfont, tickvals: categories.map((_, index) => index), ticktext, range: upright ? range.reverse() : range };
    }
    if (axis.percent) layout.tickformat = "~%";
    const [least, most] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
    if (!axis.log && !axis.percent && values.every(Number.isInteger) && most - least < layout.nticks) layout.dtick = 1;
    if (axis.log) {
      const perDecade = pixels / Math.log10(most / values.reduce((low, value) => (value > 0 && value < low ? value : low), most));
      const room = upright ? 19 : 45;
      if (perDecade > room && perDecade < 1.5 * pixels) layout.dtick = perDecade > 3.3 * room ? "D2" : 1;
      layout.minorloglabels = "complete";
    }
    if (axis.limits) {
      const [low, high] = axis.log ? axis.limits.map(Math.log10) : axis.limits;
      layout.range = [low - 0.03 * (high - low), high + 0.03 * (high - low)];
    }
    return layout;
  }

  function guideShape(guide, id, rows, figure) {
    const [x, y] = [`x${id}`, `y${id}`];
    const across = { xref: `${x} domain`, x0: 0, x1: 1 };
    const up = { yref: `${y} domain`, y0: 0, y1: 1 };
    if (guide.kind === "y") return { type: "line", line: GUIDE, ...across, yref: y, y0: guide.at, y1: guide.at };
    if (guide.kind === "x") return { type: "line", line: GUIDE, ...up, xref: x, x0: guide.at, x1: guide.at };
    const values = distinct(rows, figure.x).sort((a, b) => a - b);
    const [first, last] = [values[0], values.at(-1)];
    if (guide.kind === "diagonal") return { type: "line", line: GUIDE, xref: x, yref: y, x0: first, y0: first, x1: last, y1: last };
    const shade = { type: "rect", layer: "below", line: { width: 0 }, fillcolor: "rgba(230,159,0,0.16)" };
    return { ...shade, ...up, xref: x, x0: guide.at, x1: Math.max(last, guide.at) };
  }

  const hasColourBar = (layer) => layer.mark === "Heatmap" && !Object.keys(layer.classes).length;

  /** Where everything goes, in pixels. */
  function arrange(figure, names, x, y, width, forPrint) {
    const tickRoom = y.categories ? widest(y.categories) + 12 : 42;
    const margin = { l: tickRoom + (figure.y_axis.label ? 22 : 2), r: figure.layers.some(hasColourBar) ? 88 : 14 };
    const inner = width - margin.l - margin.r;
    const suited = names.length === 4 ? 2 : names.length <= 6 || names.length === 9 ? 3 : names.length <= 12 ? 4 : 5;
    const across = Math.max(1, Math.min(figure.panels_across ?? suited, names.length, Math.floor(inner / NARROWEST_PANEL)));
    const down = Math.ceil(names.length / across);
    const gap = figure.y_axis.shared ? 20 : tickRoom + 8;
    const panelWidth = (inner - gap * (across - 1)) / across;
    const tallest = names.length === 1 ? 290 : down === 1 ? 220 : 180;
    const shaped = Math.min(Math.max(0.62 * panelWidth, down === 1 ? 160 : 85), tallest);
    const rows = y.categories?.length;
    const usual = rows ? Math.max(80, (forPrint ? 9 : 15) * rows, Math.min(21 * rows, TALLEST_PANEL)) : shaped;
    const turned = Boolean(x.categories) && widest(x.categories) + 4 > panelWidth / x.categories.length;
    const titles = names.map((name) => (figure.panels ? wrapped(String(name), panelWidth + 10) : []));
    const above = LINE * Math.max(0, ...titles.map((lines) => lines.length)) + 8;
    const below = turned ? widest(x.categories) + 14 : 26;
    const panelHeight = figure.panel_height ?? usual;
    const height = down * panelHeight + (down - 1) * (above + below);
    margin.b = below + (figure.x_axis.label ? 22 : 0);
    const domain = (index) => {
      const left = (index % across) * (panelWidth + gap);
      const top = Math.floor(index / across) * (panelHeight + above + below);
      const share = (from, to, whole) => [Math.max(from / whole, 0), Math.min(to / whole, 1)];
      return { x: share(left, left + panelWidth, inner), y: share(height - top - panelHeight, height - top, height) };
    };
    return { margin, across, panelWidth, panelHeight, height, above, below, turned, titles, domain };
  }

  /** Leaves each name in the legend once, and gives the legend's height. */
  function pruneLegend(items, width) {
    const names = new Set();
    for (const item of items) {
      item.legendgroup = item.name;
      if (item.showlegend) item.showlegend = !names.has(item.name) && Boolean(names.add(item.name));
    }
    const lengths = [...names].map((name) => textWidth(name, "12px") + 48);
    const oneRow = lengths.reduce((sum, length) => sum + length, 0) < width;
    const rows = oneRow ? Math.min(names.size, 1) : Math.ceil(names.size / Math.max(1, Math.floor(width / Math.max(...lengths))));
    return rows && 20 * rows + 10;
  }

  const note = (text, placing) => ({ text, xref: "paper", yref: "paper", showarrow: false, ...placing });

  /** Plotly's data and layout for the `rows` shown. `all` rows fix the colours; `heading` is for saved images. */
  function build(figure, rows, all, width, { heading, forPrint }) {
    const place = ([name]) => figure.panel_order.indexOf(name);
    const panels = new Map([...groupBy(rows, (row) => row[figure.panels])].sort((a, b) => place(a) - place(b)));
    const yColumns = figure.layers.flatMap((layer) => [layer.y, ...(layer.bands?.flat() ?? []), ...(layer.interval ?? [])]);
    const [wholeX, wholeY] = [scale(rows, [figure.x]), scale(rows, yColumns)];
    const grid = arrange(figure, [...panels.keys()], wholeX, wholeY, width, forPrint);
    const levels = figure.layers.map((layer) => {
      const values = distinct(all, layer.colour);
      return typeof values[0] === "number" ? distinct(rows, layer.colour).sort((a, b) => a - b) : values;
    });
    const data = [];
    const layout = { annotations: [], shapes: [] };

    [...panels.values()].forEach((members, index) => {
      const id = index ? index + 1 : "";
      const x = figure.x_axis.shared ? wholeX : scale(members, [figure.x]);
      const y = figure.y_axis.shared ? wholeY : scale(members, yColumns);
      const domain = grid.domain(index);
      layout[`xaxis${id}`] = {
        ...axisLayout(figure.x_axis, x, false, grid.panelWidth), domain: domain.x, anchor: `y${id}`,
        tickangle: grid.turned ? -90 : 0, matches: figure.x_axis.shared && index ? "x" : undefined,
      };
      layout[`yaxis${id}`] = {
        ...axisLayout(figure.y_axis, y, true, grid.panelHeight), domain: domain.y, anchor: `x${id}`,
        matches: figure.y_axis.shared && index ? "y" : undefined,
        ...(figure.y_axis.stretch && !index && { scaleanchor: "x", scaleratio: figure.y_axis.stretch }),
        showticklabels: !figure.y_axis.shared || index % grid.across === 0,
      };
      figure.layers.forEach((layer, at) => {
        const traces = layerTraces(figure, layer, members, { x: x.place, y: y.place }, levels[at]);
        data.push(...traces.map((trace) => ({ ...trace, xaxis: `x${id}`, yaxis: `y${id}` })));
        if (layer.stacked) layout.barmode = "relative";
        if (layer.mark === "Heatmap") {
          layout.coloraxis = colourAxis(layer);
          layout[`yaxis${id}`].showgrid = false;
        }
      });
      for (const guide of figure.guides) {
        layout.shapes.push({ ...guideShape(guide, id, members, figure), name: plain(guide.name), showlegend: Boolean(guide.name) });
      }
      const title = grid.titles[index].map(plain).join("<br>");
      const placing = { x: domain.x[0], y: domain.y[1], xanchor: "left", yanchor: "bottom", align: "left" };
      if (title) layout.annotations.push(note(title, { ...placing, font: { size: 11.5, weight: 600 } }));
    });

    const headroom = heading ? 48 : 0;
    const legend = pruneLegend([...data, ...layout.shapes], width - grid.margin.l - grid.margin.r);
    const margin = { ...grid.margin, t: grid.above + legend + headroom, autoexpand: false };
    const height = grid.height + margin.t + margin.b;
    layout.annotations.push(
      note(plain(figure.x_axis.label), { x: 0.5, y: 0, yanchor: "top", yshift: -grid.below }),
      note(plain(figure.y_axis.label), { x: 0, y: 0.5, xanchor: "left", xshift: -margin.l, textangle: -90 }),
    );
    if (heading) {
      const text = `<b>${plain(heading.title)}</b><br>${plain(heading.stamp)}`;
      const corner = { x: 0, y: 1, xanchor: "left", yanchor: "top", xshift: 6 - margin.l, yshift: margin.t - 6 };
      layout.annotations.push(note(text, { ...corner, align: "left", font: { size: 13 } }));
    }
    layout.annotations = layout.annotations.filter((annotation) => annotation.text);
    return {
      data,
      layout: {
        ...layout, width, height, margin, font: { family: FONT, size: 12, color: INK }, showlegend: legend > 0,
        legend: { orientation: "h", x: 0, y: 1 + grid.above / grid.height, yanchor: "bottom", tracegroupgap: 0, maxheight: legend + 40 },
        hovermode: "closest", hoverlabel: { bgcolor: "#fff", bordercolor: "#9aa6b1", font: { color: INK } }, dragmode: false,
      },
      config: { displayModeBar: false },
    };
  }

  /** Labels and cells need room. On a narrower screen the figure scrolls sideways. */
  function leastWidth(figure) {
    const isText = (name) => figure.table.some((column) => column.name === name && column.levels);
    if (figure.layers.some(hasColourBar)) return 640;
    return figure.layers.some((layer) => layer.mark !== "Heatmap" && isText(layer.y)) ? 480 : 300;
  }

  return { build, leastWidth };
})();
