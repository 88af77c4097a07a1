// The table of hosts, each with a timeline of its incidents and of its muted findings.

function hostsOf() {
  const hosts = new Map();
  const entry = (sensor, host) => {
    const key = JSON.stringify([sensor, host]);
    if (!hosts.has(key)) hosts.set(key, { sensor, host, source: [], destination: [], muted: [] });
    return hosts.get(key);
  };
  for (const incident of data.incidents.flatMap((row) => row.times)) {
    for (const role of ["source", "destination"]) if (incident[role]) entry(incident.sensor, incident[role])[role].push(incident);
  }
  for (const sensor of data.sensors) {
    for (const [at, host] of sensor.mutedHosts) {
      entry(sensor.name, host).muted.push({ sensor: sensor.name, start: startOf(sensor, at), end: startOf(sensor, at) + sensor.window });
    }
  }
  const highest = (incidents) => incidents.reduce((most, { score }) => Math.max(most, score), 0);
  return [...hosts.values()]
    .map((host) => ({ ...host, score: highest([...host.source, ...host.destination]), asSource: highest(host.source) }))
    .sort((a, b) => b.asSource - a.asSource || b.score - a.score);
}

function hostTimeline(host) {
  const [from, to] = wholeRange;
  const bar = (className) => (incident) => {
    const made = element("span", `bar ${className}`);
    made.style.left = `${(100 * (incident.start - from)) / (to - from)}%`;
    made.style.width = `${(100 * (incident.end - incident.start)) / (to - from)}%`;
    made.title = `${span(incident.start, incident.end)}: ${incident.summary ?? "muted"}`;
    return zooming(made, incident);
  };
  const muted = visible(host.muted.map(({ start, end }) => [start, end, 0]), wholeRange)[0]?.[1] ?? [];
  const bars = [...muted.map(([start, end]) => bar("muted")({ sensor: host.sensor, start, end })), ...host.destination.map(bar("destination")), ...host.source.map(bar("source"))];
  return element("td", "wide", element("div", "track", ...bars));
}

function showHosts() {
  const hosts = hostsOf();
  const counted = (list) => tight(list.length ? whole(list.length) : "");
  const hostRow = (host) => [
    element("tr", "", tight(element("b", "", host.host)), ...(many ? [tight(host.sensor)] : []), tight(host.score ? host.score.toFixed(1) : ""),
      counted(host.source), counted(host.destination), counted(host.muted), hostTimeline(host)),
  ];
  const key = (className, text) => element("span", `key ${className}`, text);
  const headings = ["host", ...(many ? ["sensor"] : []), "score", key("source", "as source"), key("destination", "as target"), key("muted", "muted"), span(...wholeRange)];
  byId("hosts").hidden = !hosts.length;
  showInPages(byId("host-table"), headings, hosts, hostRow);
}

function showMuted() {
  byId("muted").hidden = !data.muted.length;
  const mutedRow = (rule) => [element("tr", "", cell(rule.reason), tight(whole(rule.findings)), tight(stamp(rule.last)), cell(rule.summary))];
  showInPages(byId("muted-table"), ["reason", "findings", "last", "the highest"], data.muted, mutedRow);
}
