// The headline and the data quality, and putting the page together.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const sensors = new Map(data.sensors.map((sensor) => [sensor.name, sensor]));
const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const flows = total(data.sensors.map((sensor) => total(sensor.flows)));
const many = sensors.size > 1;
const wholeRange = [Math.min(...data.sensors.map((sensor) => sensor.first)), Math.max(...data.sensors.map(endOf))];

function showSensor(name, zoom) {
  const sensor = sensors.get(name);
  byId("sensor-choice").value = name;
  drawTimeline(byId("timeline"), sensor, zoom);
  showRegimes(byId("regimes"), sensor);
}

function headline() {
  if (!sensors.size) return "No window has been scored yet";
  if (data.sensors.every((sensor) => sensor.warmUp.at(-1)?.[1] === endOf(sensor))) return "Still warming up: too few windows to alert";
  const muted = data.muted.length ? `, ${count(total(data.muted.map((rule) => rule.findings)), "finding")} muted` : "";
  if (!data.incidents.length) return `No alerts${muted}`;
  const hit = new Set(data.incidents.map(({ sensor }) => sensor)).size;
  const incidents = total(data.incidents.map((row) => row.times.length));
  const high = data.incidents.flatMap((row) => row.times).filter(({ severity }) => severity === "high").length;
  const where = many ? ` on ${whole(hit)} of ${count(sensors.size, "sensor")}` : "";
  return count(incidents, "incident") + where + (high ? `, ${whole(high)} of high severity` : "") + muted;
}

function showScope() {
  const windows = total(data.sensors.map((sensor) => sensor.numbers.length));
  const rejects = total(data.rejects.map((reject) => reject.count));
  byId("scope").textContent =
    `${count(flows, "flow")} in ${count(windows, "window")} of ${duration(data.sensors[0].window)}, ${span(...wholeRange)}. Times are UTC.` +
    (rejects ? ` ${count(rejects, "record")} rejected: see Data quality.` : "");
}

function showNearestMiss() {
  let best = null;
  for (const sensor of data.sensors) {
    sensor.scores.forEach((score, at) => {
      const start = startOf(sensor, at);
      if (!(score <= best?.score) && !sensor.warmUp.some(([from, to]) => from <= start && start < to)) best = { score, start, sensor };
    });
  }
  if (!best || data.muted.length) return;
  const where = many ? ` on ${best.sensor.name}` : "";
  const threshold = +best.sensor.thresholds.at(-1)[1].toFixed(2);
  byId("incidents").append(element("p", "", `The highest score was ${best.score}, at ${stamp(best.start)}${where}. The threshold is ${threshold}.`));
}

function showQuality() {
  const records = flows + total(data.rejects.map((reject) => reject.count));
  const late = data.rejects.find(({ reason }) => reason === "late")?.count ?? 0;
  const lateness = late ? `${percent(late / (flows + late))} of flows came late.` : "No flow came late.";
  const gaps = data.gapCount ? `${count(data.gapCount, "gap")} in which a sensor was silent.` : "No sensor fell silent.";
  byId("quality").append(element("p", "", `${data.rejects.length ? lateness : "No record was rejected or came late."} ${gaps}`));
  const rejectRow = (reject) =>
    element("tr", "", tight(reject.reason), tight(whole(reject.count)), tight(percent(reject.count / records)),
      cell(`${reject.origin}: ${reject.detail}`, element("div", "", element("code", "", reject.text.slice(0, 300)))));
  const gapRow = (gap) => element("tr", "", tight(gap.sensor), tight(span(gap.start, gap.end)), cell(duration(gap.end - gap.start)));
  if (data.rejects.length) byId("quality").append(table(["rejected as", "records", "share", "for example"], data.rejects.map(rejectRow)));
  if (data.gaps.length) byId("quality").append(table(["silent sensor", "longest gaps", "length"], data.gaps.map(gapRow)));
}

byId("headline").textContent = headline();
showQuality();
showLeads();
if (sensors.size) {
  showScope();
  if (data.incidents.length) showIncidents();
  else showNearestMiss();
  showHosts();
  showMuted();
  const alerted = (sensor) => (sensor.alerts.length ? ` (${count(sensor.alerts.length, "alert")})` : "");
  byId("sensor-choice").append(...data.sensors.map((sensor) => new Option(sensor.name + alerted(sensor), sensor.name)));
  byId("sensor-choice").onchange = (event) => showSensor(event.target.value);
  byId("sensor-choice").hidden = !many;
  byId("sensor").hidden = false;
  showSensor(data.incidents.find(({ sensor }) => sensors.has(sensor))?.sensor ?? data.sensors[0].name);
}
