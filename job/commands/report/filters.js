// The search and the filters. They are kept in the page's address, so a view can be linked to, and Back works.

const FIELDS = ["search", "severity", "sensor", "from", "to"];
const form = byId("filters");

// Return an IP address as a text of 32 or 128 bits, or null.
function bitsOf(text) {
  const bits = (parts, base, width) => parts.map((part) => parseInt(part, base).toString(2).padStart(width, "0")).join("");
  if (/^\d{1,3}(\.\d{1,3}){3}$/.test(text)) return bits(text.split("."), 10, 8);
  if (!/^[\da-f.]*:[\da-f:.]*$/i.test(text)) return null;
  try {
    const [head, tail = []] = new URL(`http://[${text}]`).hostname.slice(1, -1).split("::").map((half) => half.split(":").filter(Boolean));
    return bits([...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail], 16, 16);
  } catch {
    return null;
  }
}

// What all spellings of an address or a name have in common.
const identity = (host) => bitsOf(host) ?? host.toLowerCase();

const addressesIn = (sentence) => sentence.match(/\d+(\.\d+){3}/g) ?? [];

// The hosts at one end of an incident, a lead or a muted finding. Of many, the samples and the sentence name some.
function hostsAt(end, record) {
  if (record[end]) return [record[end]];
  const other = record[end === "source" ? "destination" : "source"];
  const named = other ? addressesIn(record.summary).filter((host) => host !== other) : [];
  return distinct([...named, ...(record.samples ?? []).map((sample) => sample[end])]);
}

const hostsOf = (record) => [...hostsAt("source", record), ...hostsAt("destination", record)];

function searchable(record) {
  const { samples = [], signatures = [], names = [], intel = [] } = record;
  const hosts = distinct([record, ...samples].flatMap(({ source, destination }) => [source, destination]));
  const texts = [record.id, record.caseId, record.summary, record.behaviour?.replaceAll("_", " "), record.technique, record.reason];
  const words = [...hosts, ...names, ...intel, ...texts, ...samples.map(({ id }) => id), ...signatures.map(({ signature }) => signature)];
  return {
    addresses: distinct([...hosts, ...addressesIn(record.summary)].map(bitsOf)),
    numbers: [record.port, ...samples.flatMap(({ id, attributes }) => [id, attributes.port]), ...signatures.map(({ id }) => id)].map(String),
    text: words.filter(Boolean).join("\n").toLowerCase(),
  };
}

// An address, a network or a number must match whole: 10.0.0.1 is not 10.0.0.15, and port 44 is not 443.
function testFor(term) {
  const [address, length] = term.split("/");
  const bits = bitsOf(address);
  if (bits) return ({ addresses }) => addresses.some((other) => other.length === bits.length && other.startsWith(bits.slice(0, length || undefined)));
  if (/^\d{1,15}$/.test(term)) return ({ numbers }) => numbers.includes(term);
  return ({ text, numbers }) => text.includes(term) || numbers.includes(term);
}

function currentFilter() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [search, severity, sensor, from, to, host] = [...FIELDS, "host"].map((name) => given.get(name) ?? "");
  const terms = search.toLowerCase().replaceAll("[.]", ".").replace(/\bport\s+(?=\d)/g, "").split(/\s+/).filter(Boolean);
  const tests = terms.map(testFor);
  const [start, end] = [[from, -Infinity], [to, Infinity]].map(([time, open]) => (Number.isNaN(Date.parse(`${time}Z`)) ? open : Date.parse(`${time}Z`)));
  const isHost = (other) => identity(other) === identity(host);
  const overlaps = (first, last) => first < end && (last > start || first >= start);
  const hasSensor = (name) => !sensor || name === sensor;
  const matches = (record) =>
    hasSensor(record.sensor) &&
    (record.spans ?? [[record.start, record.end]]).some((times) => overlaps(...times)) &&
    (!host || hostsOf(record).some(isHost)) &&
    tests.every((test) => test((record.searchable ??= searchable(record))));
  const [first, last] = [Math.max(start, wholeRange[0]), Math.min(end, wholeRange[1])];
  return {
    ...{ search, severity, sensor, from, to, host, isHost, hasSensor, overlaps, matches },
    range: first < last ? [first, last] : wholeRange,
    isSet: Boolean(terms.length || severity || sensor || from || to || host),
    seeks: Boolean(terms.length || host),
    hasSeverity: (level) => !severity || severity.split(" ").includes(level),
  };
}

function setFilter(changes) {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const [name, value] of Object.entries(changes)) value ? given.set(name, value) : given.delete(name);
  history.replaceState(null, "", `#${given}`);
  showAll();
}

function showFilter(filter) {
  for (const name of FIELDS) if (form.elements[name].value !== filter[name]) form.elements[name].value = filter[name];
}

function setUpFilters() {
  form.elements.sensor.append(...sensorNames.map((name) => new Option(printable(name), name)));
  form.elements.sensor.hidden = !manySensors;
  form.oninput = ({ target }) => setFilter({ [target.name]: target.value });
  form.onsubmit = (event) => event.preventDefault();
  byId("clear").onclick = () => {
    form.reset();
    setFilter(Object.fromEntries([...FIELDS, "host"].map((name) => [name, ""])));
  };
}
