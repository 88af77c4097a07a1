// The headline, the incidents and the data quality.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const sensors = new Map(data.sensors.map((sensor) => [sensor.name, sensor]));
const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const flows = total(data.sensors.map((sensor) => total(sensor.flows)));
const many = sensors.size > 1;

function showSensor(name, zoom) {
  const sensor = sensors.get(name);
  byId("sensor-choice").value = name;
  drawTimeline(byId("timeline"), sensor, zoom);
  showRegimes(byId("regimes"), sensor);
}

function headline() {
  if (!sensors.size) return "No window has been scored yet";
  if (data.sensors.every((own) => own.warmUp.at(-1)?.[1] === endOf(own))) return "Still warming up: too few windows to alert";
  if (!data.incidents.length) return "No alerts";
  const hit = new Set(data.incidents.map(({ sensor }) => sensor)).size;
  return count(data.incidents.length, "incident") + (many ? ` on ${whole(hit)} of ${count(sensors.size, "sensor")}` : "");
}

function showScope() {
  const windows = total(data.sensors.map((sensor) => sensor.numbers.length));
  const [start, end] = [Math.min(...data.sensors.map((own) => own.first)), Math.max(...data.sensors.map(endOf))];
  const rejects = total(data.rejects.map((own) => own.count));
  byId("scope").textContent =
    `${count(flows, "flow")} in ${count(windows, "window")} of ${duration(data.sensors[0].window)}, ${span(start, end)}. Times are UTC.` +
    (rejects ? ` ${count(rejects, "record")} rejected: see Data quality.` : "");
}

function incidentRow(incident) {
  const { sensor, start, end, regime } = incident;
  let seen = element("span", "new", "new");
  if (incident.is_normal) seen = element("span", "quiet", "ordinary regime");
  else if (incident.first_seen !== null) seen = element("span", "quiet", `seen before, ${stamp(incident.first_seen).slice(5)}`);
  const [lead, ...rest] = incident.summary.split(/(?=, |; )/);
  const row = element(
    "tr",
    "clickable",
    tight(element("b", "", incident.score.toFixed(1))),
    tight(span(start, end), element("div", "quiet", duration(end - start))),
    ...(many ? [tight(sensor)] : []),
    tight(badge(sensors.get(sensor), regime), element("div", "", seen)),
    cell(element("b", "", lead), rest.join("")),
  );
  const margin = Math.max(2 * (end - start), 20 * sensors.get(sensor).window);
  row.tabIndex = 0;
  row.onclick = () => {
    showSensor(sensor, [start - margin, end + margin]);
    byId("sensor").scrollIntoView({ block: "start" });
  };
  row.onkeydown = (event) => event.key === "Enter" && row.click();
  return row;
}

function showIncidents(most) {
  const headings = ["score", "when", ...(many ? ["sensor"] : []), "regime", "what, in its most unusual window"];
  byId("incidents").replaceChildren(table(headings, data.incidents.slice(0, most).map(incidentRow)));
  if (data.incidents.length > most) {
    const button = element("button", "", `Show more of the other ${whole(data.incidents.length - most)}`);
    button.onclick = () => showIncidents(most + 100);
    byId("incidents").append(button);
  }
}

function showNearestMiss() {
  let best = null;
  for (const sensor of data.sensors) {
    sensor.scores.forEach((score, at) => {
      const start = startOf(sensor, at);
      if (!(score <= best?.score) && !sensor.warmUp.some(([from, to]) => from <= start && start < to)) best = { score, start, sensor };
    });
  }
  if (!best) return;
  const where = many ? ` on ${best.sensor.name}` : "";
  const threshold = +best.sensor.thresholds.at(-1)[1].toFixed(2);
  byId("incidents").append(element("p", "", `The highest score was ${best.score}, at ${stamp(best.start)}${where}. The threshold is ${threshold}.`));
}

function showQuality() {
  const records = flows + total(data.rejects.map((own) => own.count));
  const late = data.rejects.find(({ reason }) => reason === "late")?.count ?? 0;
  const lateness = late ? `${percent(late / (flows + late))} of flows came late.` : "No flow came late.";
  const gaps = data.gapCount ? `${count(data.gapCount, "gap")} in which a sensor was silent.` : "No sensor fell silent.";
  byId("quality").append(element("p", "", `${data.rejects.length ? lateness : "No record was rejected or came late."} ${gaps}`));
  const rejectRow = (own) =>
    element("tr", "", tight(own.reason), tight(whole(own.count)), tight(percent(own.count / records)),
      cell(`${own.origin}: ${own.detail}`, element("div", "", element("code", "", own.text.slice(0, 300)))));
  const gapRow = (own) => element("tr", "", tight(own.sensor), tight(span(own.start, own.end)), cell(duration(own.end - own.start)));
  if (data.rejects.length) byId("quality").append(table(["rejected as", "records", "share", "for example"], data.rejects.map(rejectRow)));
  if (data.gaps.length) byId("quality").append(table(["silent sensor", "longest gaps", "length"], data.gaps.map(gapRow)));
}

byId("headline").textContent = headline();
showQuality();
if (sensors.size) {
  showScope();
  if (data.incidents.length) showIncidents(6);
  else showNearestMiss();
  const alerted = (sensor) => (sensor.alerts.length ? ` (${count(sensor.alerts.length, "alert")})` : "");
  byId("sensor-choice").append(...data.sensors.map((sensor) => new Option(sensor.name + alerted(sensor), sensor.name)));
  byId("sensor-choice").onchange = (event) => showSensor(event.target.value);
  byId("sensor-choice").hidden = !many;
  byId("sensor").hidden = false;
  showSensor(data.incidents[0]?.sensor ?? data.sensors[0].name);
}
