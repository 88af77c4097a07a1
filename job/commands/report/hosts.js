// The table of hosts, and the view of one host across sensors. Each row has a track that shows when things happened.

// In the order in which their bars are drawn, the last one on top.
const ROLES = { asMuted: "muted", asLead: "in leads", asTarget: "as target", asSource: "as source" };

// Return rows that sort records by role. `keysOf` names the rows that one end of a record belongs to.
function lanesOf({ incidents: told, leads, muted }, keysOf) {
  const lanes = new Map();
  const add = (records, ...roles) => {
    for (const record of records) {
      ["source", "destination"].forEach((end, at) => {
        for (const name of keysOf(end, record)) {
          if (!lanes.has(name)) lanes.set(name, { name, ...Object.fromEntries(Object.keys(ROLES).map((role) => [role, new Set()])) });
          lanes.get(name)[roles[at]].add(record);
        }
      });
    }
  };
  add(told, "asSource", "asTarget");
  add(leads, "asLead", "asLead");
  add(muted, "asMuted", "asMuted");
  return [...lanes.values()];
}

const spansIn = (records) => [...records].flatMap((record) => record.spans ?? [[record.start, record.end]]).sort(([a], [b]) => a - b);

function laneTable(name, heading, lanes, labelOf, range) {
  const roles = Object.keys(ROLES).filter((role) => lanes.some((lane) => lane[role].size));
  const columns = [...roles].reverse();
  const bar = (role) => ([left, right]) => styled(element("span", `bar ${role}`), { left: `${left}%`, width: `${right - left}%` });
  const laneRow = (lane) =>
    tableRow(tight(labelOf(lane.name)), ...columns.map((role) => tight(lane[role].size ? whole(spansIn(lane[role]).length) : "")),
      element("td", "wide", element("div", "track", ...roles.flatMap((role) => placesOf(spansIn(lane[role]), range).map(bar(role))))));
  return table(name, [heading, ...columns.map((role) => element("span", `key ${role}`, ROLES[role])), span(...range)], lanes, laneRow);
}

// The incidents come in the order of their cases, and so do the hosts: first those that acted, then their targets.
function showHosts(found, filter) {
  const lanes = lanesOf({ ...found, leads: [] }, (end, record) => distinct([record[end]])).sort((a, b) => !a.asSource.size - !b.asSource.size);
  byId("hosts").hidden = Boolean(filter.host) || !lanes.length;
  bodyOf("hosts").replaceChildren(lanes.length ? laneTable("hosts", "host", lanes, hostLink, filter.range) : "");
}

function showHost(found, filter) {
  byId("host").hidden = !filter.host;
  if (!filter.host) return byId("host").replaceChildren();
  const lanes = lanesOf(found, (end, record) => (hostsAt(end, record).some(filter.isHost) ? [record.sensor] : []));
  const asTarget = [...found.incidents, ...found.leads].filter(({ destination }) => destination && filter.isHost(destination));
  const names = distinct(asTarget.flatMap((record) => record.names ?? []));
  byId("host").replaceChildren(
    element("h2", "", "Host ", styled(copyable("address", filter.host, "bdi"), { "margin-right": "12px" }), Object.assign(element("a", "quiet", "back to all hosts"), { href: "#" })),
    names.length ? paragraph(quiet("names: "), listing(names, 10)) : "",
    lanes.length ? laneTable("host", "sensor", lanes, String, filter.range) : paragraph("Nothing that is shown names this host. The report does not hold ordinary flows."),
  );
}
