// The headline, and putting the page together.

function headline() {
  if (!sensors.size && !data.cases.length) return "No window has been scored yet";
  const bySeverity = ["high", "medium", "low"].map((level) => [data.cases.filter(({ severity }) => severity === level).length, level]);
  const present = bySeverity.filter(([number]) => number);
  const severities = present.length === 1 ? `of ${present[0][1]} severity` : `(${present.map(([number, level]) => `${whole(number)} ${level}`).join(", ")})`;
  const warming = data.sensors.filter((sensor) => !sensor.judgedWindows).length;
  const early = data.sensors.filter((sensor) => sensor.isEarly).length - warming;
  const muted = total(data.muted.map(({ spans }) => spans.length));
  const isBlind = warming === sensors.size && !data.cases.length;
  const which = (number, verdict) => number > 0 && (manySensors ? `${count(number, "sensor")} ${verdict}` : verdict);
  return [
    data.cases.length ? `${count(data.cases.length, "case")} ${severities}` : isBlind ? "Not judged: still warming up" : "No cases",
    data.leads.length > 0 && count(data.leads.length, "lead"),
    muted > 0 && `${count(muted, "finding")} muted`,
    !isBlind && which(warming, "not judged"),
    which(early, "judged only in part"),
  ].filter(Boolean).join(", ");
}

function scope() {
  const only = data.selection ? `Only ${data.selection}. ` : "";
  if (!sensors.size) return only;
  const flows = total(data.sensors.map((sensor) => total(sensor.flows)));
  const windows = total(data.sensors.map((sensor) => sensor.flows.length));
  const lengths = distinct(data.sensors.map((sensor) => duration(sensor.window))).join(" or ");
  const faults = [[total(data.rejects.map((reject) => reject.count)), "rejected record"], [data.gaps.length, "gap"]].filter(([number]) => number);
  return `${only}${count(flows, "flow")}${sensors.size > 1 ? ` of ${whole(sensors.size)} sensors` : ""} in ${count(windows, "window")} of ${lengths}, ` +
    `${span(...wholeRange)}. Times are UTC. ${faults.length ? `Data quality: ${faults.map((fault) => count(...fault)).join(", ")}.` : ""}`;
}

function filterLine(filter, found) {
  const terms = ["host", ...FIELDS].filter((name) => filter[name]).map((name) => `${name} ${name === "severity" ? filter[name].replace(" ", " or ") : filter[name]}`);
  const shown = `${whole(found.cases.length)} of ${count(data.cases.length, "case")} and ${whole(found.leads.length)} of ${count(data.leads.length, "lead")}`;
  return filter.isSet ? `${shown}, for ${terms.join(", ")}.` : "";
}

// A case is shown whole if one of its incidents matches.
function showLists() {
  const filter = currentFilter();
  const cases = data.cases.filter((story) => filter.hasSeverity(story.severity) && story.incidents.some(filter.matches));
  const [told, leads, muted] = [cases.flatMap((story) => story.incidents), data.leads, data.muted].map((records) => records.filter(filter.matches));
  const found = { cases, incidents: told, leads, muted };
  const sensor = manySensors && sensors.get(filter.sensor);
  byId("judged").textContent = printable(sensor ? `Sensor ${sensor.name}: ${sensor.judged}` : data.judged);
  byId("filtered").textContent = printable(filterLine(filter, found));
  showHost(found, filter);
  showCases(cases, filter);
  showLeads(leads, cases, filter);
  showHosts(found, filter);
  showMuted(muted);
  showSensors(filter);
  showQuality(filter);
  return [filter, found];
}

function showAll() {
  const [filter, found] = showLists();
  const wanted = [filter.sensor, ...[...found.incidents, ...found.leads].map(({ sensor }) => sensor), ...sensors.keys()];
  showFilter(filter);
  if (sensors.size) showSensor(wanted.find((name) => sensors.has(name)), filter.range);
}

byId("headline").textContent = headline();
byId("scope").textContent = printable(scope());
byId("warnings").append(...data.warnings.map((warning) => element("p", "warning", warning)));
setUpFilters();
setUpTimeline();
showAll();

addEventListener("hashchange", () => {
  showAll();
  if (byId("host").hidden) return;
  scrollTo(0, 0);
  byId("host").focus({ preventScroll: true });
});
for (const [event, isPrinting] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    view.isPrinting = isPrinting;
    showLists();
  });
}
