// All that is known of one incident.

const isoStamp = (text) => stamp(Date.parse(text));
const linkOrNothing = (host) => (host ? hostLink(host) : "");

function factsOf(incident) {
  const { flows, answered_share: answered, seen_before: before, regime } = incident;
  const sensor = sensors.get(incident.sensor);
  const texts = (list) => list.length > 0 && joined(list.map((text) => element("bdi", "", text)), ", ");
  const stillOpen = [element("span", "urgent", "still open"), `, and told here as of ${stamp(incident.end)}`];
  const facts = [
    ["incident", [copyable("incident's id", incident.id)]],
    ["sensor", manySensors && [incident.sensor]],
    ["when", [`${span(toSecond(incident.start), incident.end)} `, timelineButton(incident)]],
    ["first alert", incident.alerted - incident.start >= MINUTE && [`in the window from ${stamp(incident.alerted)}`]],
    ["status", incident.closed ? [`closed, because ${incident.closed}`] : stillOpen],
    ["behaviour", [behaviourOf(incident)]],
    ["technique", incident.technique && [`${incident.technique} in MITRE ATT&CK, if it is an attack`]],
    ["score", incident.score > 0 && [incident.score.toFixed(1)]],
    ["flows", flows !== null && [whole(flows)]],
    ["answered", answered !== null && [`${percent(answered)} of its flows since the first alert got data back`]],
    ["names", texts(incident.names)],
    ["threat lists", texts(incident.intel)],
    ["regime", sensor && regime !== null && [regimeKey(sensor, regime)]],
    ["before it", before > 0 && [`${count(before, "incident")} of the same cause, until ${isoStamp(incident.last_seen)}`]],
  ];
  return element("dl", "", ...facts.filter(([, value]) => value).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", ...value)]));
}

function signaturesOf({ id, signatures }) {
  const signatureRow = (alert) =>
    tableRow(tight(isoStamp(alert.time)), cell(alert.signature ?? ""), ...[alert.id, alert.severity, alert.source, alert.destination].map((value) => tight(value ?? "")));
  if (!signatures.length) return [];
  const headings = ["time", "signature", "id", "severity", "source", "destination"];
  return [element("h3", "", "Suricata's alerts"), table(`signatures ${id}`, headings, signatures, signatureRow)];
}

function flowsOf({ id, search, samples }) {
  if (!search.filter && !samples.length) return [];
  const names = Object.keys(samples[0]?.attributes ?? {});
  const hasIds = samples.some((sample) => sample.id);
  const shown = (value) => (typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 6 }) : (value ?? ""));
  const sampleRow = (sample) =>
    tableRow(tight(isoStamp(sample.time)), ...(hasIds ? [tight(sample.id ? copyable("flow's id", sample.id) : "")] : []),
      tight(linkOrNothing(sample.source)), tight(linkOrNothing(sample.destination)), ...names.map((name) => tight(shown(sample.attributes[name]))));
  const headings = ["sample", ...(hasIds ? ["id"] : []), "source", "destination", ...names];
  return [
    element("h3", "", "Its flows"),
    paragraph(`Search your logs from ${span(Date.parse(search.from), Date.parse(search.to))}`, search.filter ? ", with this filter for tcpdump or nfdump:" : "."),
    search.filter ? copyable("filter", search.filter, "pre") : "",
    samples.length ? table(`samples ${id}`, headings, samples, sampleRow) : "",
  ];
}

function offerOf({ rule }) {
  const ids = rule.otherIds.join(", ") + (rule.others > rule.otherIds.length ? " and more" : "");
  return [
    element("h3", "", "If this is harmless"),
    paragraph("This command adds the rule below to a file for ", element("code", "", "run --rules"), `. ${rule.sentence} `,
      rule.others ? `It also covers ${count(rule.others, "other incident")} in these results: ${ids}.` : "It covers no other incident in these results."),
    copyable("command", rule.command, "pre"),
    copyable("rule", rule.toml, "pre"),
  ];
}

const detailsOf = (incident) => [factsOf(incident), ...signaturesOf(incident), ...flowsOf(incident), ...offerOf(incident)];
