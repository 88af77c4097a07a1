// Text and elements. Whatever came from the input goes into the page as text nodes only.

const COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#7b52ab", "#56b4e9", "#8c564b"];
const GREY = "#8b95a3";
const PLOT = { displaylogo: false, responsive: true, displayModeBar: false, doubleClick: false, showTips: false };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function table(headings, rows) {
  return element("table", "", element("tr", "", ...headings.map((heading) => element("th", "", heading))), ...rows);
}

// A table that shows its first few items, and more on request. `rowsOf` gives the rows of one item.
function showInPages(node, headings, items, rowsOf, most = 8) {
  node.replaceChildren(table(headings, items.slice(0, most).flatMap(rowsOf)));
  if (items.length <= most) return;
  const button = element("button", "", `Show more of the other ${whole(items.length - most)}`);
  button.onclick = () => showInPages(node, headings, items, rowsOf, most + 100);
  node.append(button);
}

const cell = (...children) => element("td", "", ...children);
const tight = (...children) => element("td", "tight", ...children);
const severityCell = ({ severity }) => tight(element("span", `severity ${severity}`, severity));
const behaviourCell = ({ behaviour, direction }) => tight(behaviour.replaceAll("_", " "), element("div", "quiet", direction ?? ""));

// Plotly reads some HTML tags in its texts.
const forPlotly = (text) => String(text).replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);

const whole = (number) => number.toLocaleString("en-US");
const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share) => `${+(100 * share).toPrecision(2)}%`;
const stamp = (time) => new Date(time).toISOString().replace("T", " ").replace(/(:00)?\.000Z|Z/, "");

function span(start, end) {
  const [from, to] = [stamp(start), stamp(end)];
  return `${from} to ${to.slice(0, 10) === from.slice(0, 10) ? to.slice(11) : to}`;
}

function duration(length) {
  const [size, unit] = [[864e5, "d"], [36e5, "h"], [6e4, "min"]].find(([unitLength]) => length >= 2 * unitLength) ?? [1e3, "s"];
  return `${+(length / size).toFixed(1)} ${unit}`;
}

function amount(value, unit) {
  if (value === null) return "no value";
  if (unit === "s" && value > 0 && value < 0.1) [value, unit] = value < 1e-3 ? [value * 1e6, "µs"] : [value * 1e3, "ms"];
  return `${value.toLocaleString("en-US", { maximumSignificantDigits: value < 100 ? 2 : 3 })} ${unit}`.trim();
}

const colourOf = (sensor, regime) => (regime === sensor.normal ? GREY : COLOURS[(regime + COLOURS.length - 1) % COLOURS.length]);

const regimeLabel = (sensor, regime) => `regime ${regime}${sensor.names[regime] ? `: ${sensor.names[regime]}` : ""}`;

function badge(sensor, regime) {
  const made = element("span", "badge", regimeLabel(sensor, regime));
  made.style.borderColor = colourOf(sensor, regime);
  return made;
}
