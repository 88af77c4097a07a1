// The report's data. A large report holds them as one text: zlib in base64.

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const embedded = JSON.parse(byId("data").textContent);
const data = typeof embedded === "string" ? await unpacked(embedded) : embedded;

const sensors = new Map(data.sensors.map((sensor) => [sensor.name, sensor]));
const incidents = new Map(data.incidents.map((incident) => [incident.id, incident]));
const sensorNames = distinct([...sensors.keys(), ...data.incidents.map(({ sensor }) => sensor)]);
const manySensors = sensorNames.length > 1;
const wholeRange = sensors.size
  ? [smallest(data.sensors.map(({ first }) => first)), greatest(data.sensors.map(({ end }) => end))]
  : [smallest(data.incidents.map(({ start }) => start)), greatest(data.incidents.map(({ end }) => end))];

for (const story of data.cases) {
  for (const step of story.steps) Object.assign(step, { told: incidents.get(step.told), incidents: step.incidents.map((id) => incidents.get(id)) });
  story.incidents = story.steps.flatMap((step) => step.incidents);
  for (const incident of story.incidents) incident.caseId = story.id;
}
for (const muted of data.muted) Object.assign(muted, { start: muted.spans[0][0], end: muted.spans.at(-1)[1] });

// The start of each of a sensor's windows.
function startsOf(sensor) {
  let start = sensor.first;
  return (sensor.starts ??= sensor.steps.map((step) => (start += step * sensor.window)));
}
