// A sensor's timeline. It is drawn again for each zoom, from at most a few points for each column of pixels.

const COLUMNS = 900;
const startOf = (sensor, at) => sensor.first + sensor.numbers[at] * sensor.window;
const endOf = (sensor) => startOf(sensor, sensor.numbers.length - 1) + sensor.window;

// The lowest and highest value in each column. The line breaks where the sensor was silent.
function line(sensor, values, [from, to]) {
  const width = Math.max((to - from) / COLUMNS, sensor.window);
  const [x, y] = [[], []];
  let column = null;
  const flush = () => {
    for (const at of new Set([column.low, column.high].sort((a, b) => a - b))) {
      x.push(startOf(sensor, at) + sensor.window / 2);
      y.push(values[at]);
    }
  };
  for (let at = 0; at < values.length; at++) {
    const start = startOf(sensor, at);
    if (start < from - 2 * width || start > to + width) continue;
    const number = Math.floor((start - sensor.first) / width);
    if (column?.number !== number) {
      if (column) flush();
      if (column && number - column.number > 3) [x[x.length], y[y.length]] = [start, null];
      column = { number, low: at, high: at };
    }
    if (values[at] < values[column.low]) column.low = at;
    if (values[at] > values[column.high]) column.high = at;
  }
  if (column) flush();
  return { x, y, mode: x.length < 60 ? "lines+markers" : "lines", marker: { size: 4 }, showlegend: false };
}

// Spans by their value, wide enough to see, and joined where they would touch.
function visible(spans, [from, to]) {
  const least = (to - from) / 400;
  const byValue = new Map();
  for (const [start, end, value] of spans) {
    if (end < from || start > to) continue;
    if (!byValue.has(value)) byValue.set(value, []);
    const joined = byValue.get(value);
    if (joined.length && start <= joined.at(-1)[1]) joined.at(-1)[1] = Math.max(end, joined.at(-1)[1]);
    else joined.push([start, Math.max(end, start + least)]);
  }
  return [...byValue];
}

function band(name, colour, spans) {
  const x = spans.flatMap(([start, end]) => [start, start, end, end, null]);
  const y = spans.flatMap(() => [0, 1, 1, 0, null]);
  return { x, y, name, yaxis: "y", mode: "none", fill: "toself", fillcolor: colour, hoverinfo: "skip" };
}

function alerts(sensor, [from, to]) {
  const highest = new Map();
  for (const [at, summary] of sensor.alerts) {
    const column = Math.floor(((startOf(sensor, at) - from) / (to - from)) * (COLUMNS / 3));
    if (column < -1 || column > COLUMNS / 3) continue;
    if (!highest.has(column) || sensor.scores[at] > sensor.scores[highest.get(column)[0]]) highest.set(column, [at, summary]);
  }
  const shown = [...highest.values()];
  return {
    x: shown.map(([at]) => startOf(sensor, at) + sensor.window / 2),
    y: shown.map(([at]) => sensor.scores[at]),
    text: shown.map(([, summary]) => forPlotly(summary ?? "").replace(/(.{50,}?) /g, "$1<br>")),
    name: "alert",
    yaxis: "y2",
    mode: "markers",
    marker: { color: "#b3261e", size: 6 },
    hovertemplate: "%{x}, score %{y}<br>%{text}<extra></extra>",
  };
}

function labelRows(sensor, range) {
  return visible(sensor.labels, range).map(([label, spans]) => ({
    x: spans.flatMap(([start, end]) => [start, end, null]),
    y: spans.flatMap(() => Array(3).fill(forPlotly(label.slice(0, 40)))),
    yaxis: "y4",
    mode: "lines",
    line: { color: "#1c2430", width: 7 },
    showlegend: false,
    hovertemplate: "labelled %{y}<extra></extra>",
  }));
}

function drawTimeline(node, sensor, zoom) {
  const range = zoom ?? [sensor.first, endOf(sensor)];
  const others = sensor.regimeSpans.filter(([, , regime]) => regime !== sensor.normal);
  const labels = labelRows(sensor, range);
  const thresholds = [...sensor.thresholds, [endOf(sensor), sensor.thresholds.at(-1)[1]]];
  const traces = [
    band("warming up", "#8b95a326", sensor.warmUp),
    ...visible(others, range).map(([regime, spans]) => band(forPlotly(regimeLabel(sensor, regime)), `${colourOf(sensor, regime)}55`, spans)),
    { ...line(sensor, sensor.scores, range), yaxis: "y2", line: { color: "#1c2430", width: 1.2 }, hovertemplate: "%{x}, score %{y}<extra></extra>" },
    {
      x: thresholds.map(([time]) => time),
      y: thresholds.map(([, value]) => value),
      name: "threshold",
      yaxis: "y2",
      mode: "lines",
      line: { color: "#b3261e", width: 1, dash: "dash", shape: "hv" },
      hoverinfo: "skip",
    },
    alerts(sensor, range),
    { ...line(sensor, sensor.flows, range), yaxis: "y3", line: { color: "#44546a", width: 1.2 }, hovertemplate: "%{x}, %{y:,} flows<extra></extra>" },
    ...labels,
  ];
  const labelHeight = labels.length ? Math.min(14 * labels.length + 10, 220) : 0;
  const top = 300 / (300 + labelHeight);
  const axis = (text, domain) => ({ title: { text }, domain, fixedrange: true, rangemode: "tozero", gridcolor: "#0000000d", automargin: true });
  const layout = {
    height: 360 + labelHeight,
    margin: { l: 60, r: 10, t: 26, b: 40 },
    font: { family: "system-ui, sans-serif" },
    plot_bgcolor: "#ffffff00",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { type: "date", range: [...range], anchor: "y3", showgrid: false },
    yaxis: { domain: [0, 1], range: [0, 1], visible: false, fixedrange: true },
    yaxis2: axis("score", [0.38 * top, top]),
    yaxis3: axis("flows", [0, 0.32 * top]),
    ...(labels.length && { yaxis4: { domain: [top + 0.01, 1], type: "category", fixedrange: true, automargin: true, dtick: 1, tickfont: { size: 11 } } }),
  };
  // Plotly takes a number as the viewer's local time, and a text as it is written.
  const utc = (time) => (time === null ? null : new Date(time).toISOString().slice(0, -1));
  for (const trace of traces) trace.x = trace.x.map(utc);
  layout.xaxis.range = range.map(utc);
  return Plotly.react(node, traces, layout, PLOT).then(() => {
    node.removeAllListeners("plotly_relayout");
    node.removeAllListeners("plotly_doubleclick");
    node.on("plotly_doubleclick", () => drawTimeline(node, sensor));
    node.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      const { range: shown, r2l } = node._fullLayout.xaxis;
      drawTimeline(node, sensor, shown.map((end) => r2l(end)));
    });
  });
}
