// The table of incidents. Repeats of one behaviour of one cause share a row, which unfolds to the details.

function zoomTo({ sensor, start, end }) {
  if (!sensors.has(sensor)) return;
  const margin = Math.max(2 * (end - start), 20 * sensors.get(sensor).window);
  showSensor(sensor, [start - margin, end + margin]);
  byId("sensor").scrollIntoView({ block: "start" });
}

function zooming(node, incident) {
  node.classList.add("clickable");
  node.tabIndex = 0;
  node.onclick = (event) => {
    event.stopPropagation();
    zoomTo(incident);
  };
  node.onkeydown = (event) => event.key === "Enter" && event.target === node && zoomTo(incident);
  return node;
}

function samplesTable(samples) {
  const names = Object.keys(samples[0].attributes);
  const shown = (value) => (typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 6 }) : (value ?? ""));
  const sampleRow = ({ time, source, destination, attributes }) =>
    element("tr", "", ...[stamp(time), source, destination, ...names.map((name) => attributes[name])].map((value) => tight(shown(value))));
  return element("div", "scrolling", table(["sample flows", "source", "destination", ...names], samples.map(sampleRow)));
}

function detailsOf(row) {
  const timeRow = (incident) =>
    zooming(element("tr", "", severityCell(incident), tight(incident.score.toFixed(1)), tight(span(incident.start, incident.end)), tight(incident.id),
      tight(incident.closed ?? "still open"), cell(row.times.length > 1 ? incident.summary : "")), incident);
  const parts = [table(["severity", "score", "when", "id", "closed because", ""], row.times.slice(-100).map(timeRow))];
  if (row.search.filter) {
    parts.push(element("p", "", `To find its flows, search your logs from ${span(row.search.from, row.search.to)} for `, element("code", "", row.search.filter)));
  }
  if (row.samples.length) parts.push(samplesTable(row.samples));
  parts.push(element("p", "", "If this is yours, add this rule to the file of --rules:"), element("pre", "", row.rule));
  return element("td", "details", ...parts);
}

function incidentRows(row) {
  const [lead, ...rest] = row.summary.split(/(?=, |; )/);
  const others = row.times.length - 1 + row.seenBefore;
  const isOpen = row.times.some((incident) => !incident.closed);
  const toggle = element("button", "toggle", "details");
  const main = element(
    "tr",
    "incident",
    severityCell(row),
    tight(element("b", "", row.score ? row.score.toFixed(1) : "")),
    behaviourCell(row),
    tight(span(row.start, row.end), element("div", "quiet", isOpen ? element("span", "new", "still open") : duration(row.end - row.start))),
    tight(others ? `${whole(others + 1)} times` : "once", element("div", "quiet", others ? `last ${stamp(row.times.at(-1).start).slice(5)}` : "")),
    ...(many ? [tight(row.sensor)] : []),
    tight(sensors.has(row.sensor) && row.regime !== sensors.get(row.sensor).normal ? badge(sensors.get(row.sensor), row.regime) : ""),
    cell(element("b", "", lead), rest.join("")),
    tight(toggle),
  );
  const details = element("tr", "");
  details.hidden = true;
  toggle.onclick = (event) => {
    event.stopPropagation();
    if (!details.firstChild) details.appendChild(detailsOf(row)).colSpan = main.children.length;
    details.hidden = !details.hidden;
    toggle.ariaExpanded = String(!details.hidden);
  };
  return [zooming(main, row), details];
}

function showIncidents() {
  const headings = ["severity", "score", "behaviour", "when it was highest", "seen", ...(many ? ["sensor"] : []), "regime", "what", ""];
  showInPages(byId("incidents"), headings, data.incidents, incidentRows);
}
