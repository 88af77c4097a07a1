// A sensor's timeline. It is drawn again for each zoom, from at most two points for each column of pixels.

const COLUMNS = 1100;
const [WARM_UP_COLOUR, EARLY_COLOUR] = ["#8b95a355", "#8b95a322"];
const LEAST_DRAG_PIXELS = 5;
const plotted = { sensor: null, range: null };

// The lowest and the highest value in each column. The line breaks where the sensor was silent.
function outline(sensor, values, [from, to]) {
  const [starts, width, runs] = [startsOf(sensor), Math.max((to - from) / COLUMNS, sensor.window), []];
  let column = null;
  starts.forEach((start, at) => {
    if (start + sensor.window <= from || start >= to) return;
    const number = Math.floor((start - sensor.first) / width);
    if (!column || number - column.number > 3) runs.push([]);
    if (column?.number !== number) runs.at(-1).push((column = { number, low: at, high: at }));
    if (values[at] < values[column.low]) column.low = at;
    if (values[at] > values[column.high]) column.high = at;
  });
  const ends = ({ low, high }) => (low === high ? [low] : [Math.min(low, high), Math.max(low, high)]);
  return runs.map((run) => run.flatMap(ends).map((at) => [starts[at] + sensor.window / 2, values[at]]));
}

// The number of the window that holds a time, or else of the last one before it.
function windowAt(sensor, time) {
  const starts = startsOf(sensor);
  let [low, high] = [0, starts.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    [low, high] = starts[middle] <= time ? [middle, high] : [low, middle - 1];
  }
  return low;
}

// The highest alert in each few columns, as a time and a score.
function alertDots(sensor, scores, [from, to]) {
  const highest = new Map();
  startsOf(sensor).forEach((start, at) => {
    if (!sensor.alerts[at] || start < from || start >= to) return;
    const column = Math.floor(((start - from) / (to - from)) * (COLUMNS / 3));
    if (!(scores[at] <= highest.get(column)?.[1])) highest.set(column, [start + sensor.window / 2, scores[at]]);
  });
  return [...highest.values()].map((dot) => [dot]);
}

function labelPanel(sensor, range) {
  const labels = [...byValue(sensor.labels)].map(([label, spans]) => [label, placesOf(spans, range)]).filter(([, places]) => places.length);
  const y = (at) => (100 * at) / labels.length;
  const bars = labels.map(([, places], at) => boxes(places, INK, y(at + 0.25), y(at + 0.75)));
  const panel = chart("labels", "The input's labels", bars, { yTicks: labels.map(([label], at) => [y(at + 0.5), label]) });
  return labels.length ? [styled(panel, { height: `${14 * labels.length}px` })] : [];
}

function drawTimeline() {
  const { sensor, range } = plotted;
  const x = scale(...range);
  const placed = (runs, y) => runs.map((run) => run.map(([time, value]) => [x(time), y(value)]));
  const peak = (runs) => greatest(runs.flat().map(([, value]) => value), 0);
  const regimes = [...byValue(sensor.regimeSpans)].filter(([regime]) => regime !== sensor.normal);
  const bands = [
    ["warm-up", WARM_UP_COLOUR, sensor.warmUp],
    ["hosts not yet judged", EARLY_COLOUR, sensor.firstHour],
    ...regimes.map(([regime, spans]) => [regimeLabel(sensor, regime), `${colourOf(sensor, regime)}55`, spans]),
  ].map(([name, colour, spans]) => [name, colour, placesOf(spans, range)]).filter(([, , places]) => places.length);
  const background = () => bands.map(([, colour, places]) => boxes(places, colour));

  const scores = sensor.tenths.map((tenths) => tenths / 10);
  const thresholds = sensor.thresholds.map(([start, end, value]) => [Math.max(start, range[0]), Math.min(end, range[1]), value])
    .filter(([start, end]) => start < end).map(([start, end, value]) => [[start, value], [end, value]]);
  const [scoreRuns, flowRuns] = [scores, sensor.flows].map((values) => outline(sensor, values, range));
  const [[scoreY, scoreTicks], [flowY, flowTicks]] = [valueAxis(peak([...scoreRuns, ...thresholds]), 5), valueAxis(peak(flowRuns), 3)];
  const curve = (runs, y) => [lines(placed(runs, y), INK, 1.2, { class: "curve" }), lines(placed(runs.filter((run) => run.length === 1), y), INK, 3)];

  const panels = element("div", "panels", ...labelPanel(sensor, range),
    chart("score", "The score of each window", [
      ...background(),
      lines(placed(thresholds, scoreY), RED, 1, { "stroke-dasharray": "5 4" }),
      ...curve(scoreRuns, scoreY),
      lines(placed(alertDots(sensor, scores, range), scoreY), RED, 6, { class: "alerts" }),
    ], { yTicks: scoreTicks, title: "score" }),
    chart("flows", "The flows in each window", [...background(), ...curve(flowRuns, flowY)], { xTicks: timeTicks(range), yTicks: flowTicks, title: "flows" }));
  followPointer(panels);
  const keys = [element("span", "urgent", "● alert"), element("span", "urgent", "- - threshold"), ...bands.map(([name, colour]) => colourKey(colour, name))];
  byId("timeline").replaceChildren(element("div", "keys", ...keys), panels);
  byId("timeline-scope").textContent = printable(`${manySensors ? `Sensor ${sensor.name}, ` : ""}${span(...range)}`);
  byId("reading").textContent = "A score of 3 is meant to be passed by 1 ordinary window in 1,000. Point at a window to read it.";
}

function readingAt(time) {
  const { sensor } = plotted;
  const at = windowAt(sensor, time);
  const start = startsOf(sensor)[at];
  if (time < start || time >= start + sensor.window) return `${minuteOf(time)}: no flows.`;
  const open = data.incidents.filter((incident) => incident.sensor === sensor.name && incident.alerted <= start && (start < incident.end || !incident.closed));
  const told = open.map((incident) => `${behaviourOf(incident)}${incident.source ? ` from ${incident.source}` : ""}${incident.destination ? ` to ${incident.destination}` : ""}`);
  return `${stamp(start)}: score ${sensor.tenths[at] / 10}, ${count(sensor.flows[at], "flow")}${sensor.alerts[at] ? ", an alert" : ""}. ${told.length ? `Open then: ${listing(told)}.` : ""}`;
}

function followPointer(panels) {
  const dragged = Object.assign(element("div", "dragged"), { hidden: true });
  const placeOf = ({ clientX }) => Math.min(Math.max(clientX - panels.getBoundingClientRect().left, 0), panels.clientWidth);
  const timeAt = (place) => plotted.range[0] + (place / panels.clientWidth) * (plotted.range[1] - plotted.range[0]);
  let pressed = null;
  panels.append(dragged);
  panels.onpointerdown = (event) => {
    if (event.button) return;
    pressed = placeOf(event);
    panels.setPointerCapture(event.pointerId);
  };
  panels.onpointermove = (event) => {
    const place = placeOf(event);
    byId("reading").textContent = printable(readingAt(timeAt(place)));
    dragged.hidden = pressed === null;
    styled(dragged, { left: `${Math.min(place, pressed)}px`, width: `${Math.abs(place - pressed)}px` });
  };
  panels.onpointerup = (event) => {
    const place = placeOf(event);
    if (pressed !== null && Math.abs(place - pressed) >= LEAST_DRAG_PIXELS) zoomTo(timeAt(Math.min(place, pressed)), timeAt(Math.max(place, pressed)));
  };
  panels.onlostpointercapture = () => ([pressed, dragged.hidden] = [null, true]);
  panels.ondblclick = () => zoomTo(...wholeRange);
}

// The range is of whole windows, and within the report's time.
function zoomTo(from, to) {
  const { window: length } = plotted.sensor;
  const start = Math.max(Math.floor(from / length) * length, wholeRange[0]);
  const end = Math.min(Math.ceil(to / length) * length, wholeRange[1]);
  plotted.range = start < end ? [start, end] : wholeRange;
  drawTimeline();
}

function zoomBy(factor) {
  const [from, to] = plotted.range;
  zoomTo((from + to - factor * (to - from)) / 2, (from + to + factor * (to - from)) / 2);
}

function showSensor(name, range) {
  if (plotted.sensor !== sensors.get(name)) showRegimes(sensors.get(name));
  plotted.sensor = sensors.get(name);
  byId("sensor-choice").value = name;
  zoomTo(...range);
}

function timelineButton({ sensor, start, end }) {
  return Object.assign(button("timeline", () => {
    const margin = Math.max(end - start, 20 * sensors.get(sensor).window);
    showSensor(sensor, [start - margin, end + margin]);
    byId("sensor").scrollIntoView();
    byId("sensor").focus({ preventScroll: true });
  }), { hidden: !sensors.has(sensor) });
}

function setUpTimeline() {
  const alerted = (sensor) => (sensor.alerts.includes(1) ? ` (${count(total(sensor.alerts), "alert")})` : "");
  const field = (time) => new Date(time).toISOString().slice(0, 16);
  byId("sensor").hidden = !sensors.size;
  byId("sensor-choice").hidden = !manySensors;
  byId("sensor-choice").append(...data.sensors.map((sensor) => new Option(printable(sensor.name) + alerted(sensor), sensor.name)));
  byId("sensor-choice").onchange = ({ target }) => showSensor(target.value, plotted.range);
  byId("zoom-in").onclick = () => zoomBy(1 / 3);
  byId("zoom-out").onclick = () => zoomBy(3);
  byId("zoom-all").onclick = () => zoomTo(...wholeRange);
  byId("zoom-filter").onclick = () => {
    const [from, to] = plotted.range;
    setFilter({ from: field(from), to: field(Math.ceil(to / MINUTE) * MINUTE), sensor: manySensors ? plotted.sensor.name : "" });
    form.elements.from.focus();
  };
}
