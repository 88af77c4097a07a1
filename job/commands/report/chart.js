// Charts in SVG. Places in a chart are in per cent of its width and height, from the top left.

const COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#7b52ab", "#56b4e9", "#8c564b"];
const [GREY, INK, RED, GRID] = ["#8b95a3", "#1c2430", "#b3261e", "#e3e7ec"];

const scale = (from, to) => (value) => (100 * (value - from)) / (to - from);
const point = (x, y) => `${x.toFixed(2)} ${y.toFixed(2)}`;

function shape(name, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [attribute, value] of Object.entries(attributes)) made.setAttribute(attribute, value);
  return made;
}

// Each run is a list of points that are joined. A run of one point is a dot.
function lines(runs, stroke, width, attributes = {}) {
  const d = runs.map((run) => `M${run.map((at) => point(...at)).join("L")}h0`).join("");
  return shape("path", { d, stroke, "stroke-width": width, "stroke-linecap": "round", fill: "none", ...attributes });
}

function boxes(spans, fill, top = 0, bottom = 100) {
  return shape("path", { d: spans.map(([from, to]) => `M${point(from, top)}H${to.toFixed(2)}V${bottom}H${from.toFixed(2)}Z`).join(""), fill });
}

// A tick is a place and a text. Each that has a text also has a line.
function chart(className, description, shapes, { xTicks = [], yTicks = [], title = "" }) {
  const drawing = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": description });
  const grid = [...xTicks.map(([x]) => [[x, 0], [x, 100]]), ...[...yTicks, [100]].map(([y]) => [[0, y], [100, y]])];
  drawing.append(lines(grid, GRID, 1), ...shapes);
  return element("div", `chart ${className}`, drawing,
    ...xTicks.map(([x, text]) => styled(element("span", "tick x", text), { left: `${x}%` })),
    ...yTicks.map(([y, text]) => styled(element("div", "tick y", text), { top: `${y}%` })),
    element("div", "tick title", title));
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.max(Math.floor(to / step) - first + 1, 0) }, (_, at) => (first + at) * step);
}

// Return the places and the ticks of an axis from 0 to a little above the peak.
function valueAxis(peak, mostTicks) {
  const top = 1.08 * Math.max(peak, 1);
  const decade = 10 ** Math.floor(Math.log10(top / mostTicks));
  const step = Math.max([1, 2, 5, 10].map((factor) => factor * decade).find((size) => top / size <= mostTicks), 1);
  const y = scale(top, 0);
  return [y, multiples(step, 0, top).map((value) => [y(value), compact(value)])];
}

const TIME_STEPS = [
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((factor) => factor * unit)),
  ...[1, 2, 3, 6, 12].map((factor) => factor * HOUR),
];

function timeTicks([from, to]) {
  const least = (to - from) / 9;
  const step = TIME_STEPS.find((size) => size >= least) ?? Math.ceil(least / DAY) * DAY;
  const day = (time) => new Date(time).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
  return multiples(step, from, to).map((time) => [scale(from, to)(time), time % DAY ? stamp(time).slice(11) : day(time)]);
}

// Return the places of spans of time, in order: cut to the range, wide enough to see, and joined where they touch.
function placesOf(spans, [from, to]) {
  const [x, places] = [scale(from, to), []];
  for (const [start, end] of spans) {
    if (end < from || start >= to) continue;
    const [left, right] = [Math.max(x(start), 0), Math.min(x(end), 100)];
    if (places.length && left <= places.at(-1)[1]) places.at(-1)[1] = Math.max(right, places.at(-1)[1]);
    else places.push([left, Math.max(right, left + 0.2)]);
  }
  return places;
}

// Return a map from each value to the spans that have it.
function byValue(spans) {
  const groups = new Map();
  for (const one of spans) (groups.get(one[2]) ?? groups.set(one[2], []).get(one[2])).push(one);
  return groups;
}
