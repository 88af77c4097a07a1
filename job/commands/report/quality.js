// What the cases leave out: muted findings, sensors that were not judged, rejects and gaps.

function showMuted(muted) {
  const mutedRow = ({ reason, sensor, spans, source, destination, summary }) =>
    tableRow(cell(reason), ...(manySensors ? [tight(sensor)] : []), tight(whole(spans.length)), tight(stamp(spans.at(-1)[0])), cell(...withLinks(summary, [source, destination])));
  byId("muted").hidden = !muted.length;
  bodyOf("muted").replaceChildren(table("muted", ["reason", ...(manySensors ? ["sensor"] : []), "findings", "last", "the highest"], muted, mutedRow));
}

function verdictOn(sensor) {
  if (!sensor.judgedWindows) return element("span", "urgent", "not judged: only warm-up");
  if (sensor.isEarly) return element("span", "urgent", "judged only in part: only its first hour");
  const settled = greatest([...sensor.warmUp, ...sensor.firstHour].map(([, end]) => end));
  if (settled === sensor.end) return "warming up again";
  return Number.isFinite(settled) ? `wholly judged from ${stamp(settled)}` : "wholly judged";
}

// Those that were judged least come first.
function showSensors(filter) {
  const share = (sensor) => (sensor.isEarly ? sensor.judgedWindows / sensor.flows.length - 1 : sensor.judgedWindows / sensor.flows.length);
  const shown = data.sensors.filter(({ name }) => filter.hasSensor(name)).sort((a, b) => share(a) - share(b));
  const sensorRow = (sensor) =>
    tableRow(tight(sensor.name), tight(whole(total(sensor.flows))), tight(`${whole(sensor.judgedWindows)} of ${whole(sensor.flows.length)}`),
      tight(whole(total(sensor.alerts))), cell(verdictOn(sensor)));
  byId("sensors").hidden = !manySensors;
  bodyOf("sensors").replaceChildren(table("sensors", ["sensor", "flows", "windows judged", "alerts", "verdict"], shown, sensorRow));
}

function showQuality(filter) {
  const gaps = data.gaps.filter(({ sensor, start, end }) => filter.hasSensor(sensor) && filter.overlaps(start, end));
  const rejected = total(data.rejects.map((reject) => reject.count));
  const rejects = rejected ? `${count(rejected, "record")} could not be used${filter.isSet || data.selection ? ", counted over the whole run" : ""}.` : "No record was rejected or came late.";
  const records = rejected + total(data.sensors.map((sensor) => total(sensor.flows)));
  const share = (reject) => (data.selection ? "" : ` (${percent(reject.count / records)})`);
  const rejectRow = (reject) =>
    tableRow(tight(reject.reason), tight(whole(reject.count) + share(reject)),
      cell(`${reject.origin}: ${reject.detail}`, element("div", "", element("code", "quiet", reject.text.slice(0, 300).replaceAll("\t", " ")))));
  const gapRow = (gap) => tableRow(tight(gap.sensor), tight(span(gap.start, gap.end)), tight(duration(gap.end - gap.start)));
  bodyOf("quality").replaceChildren(
    paragraph(`${rejects} ${gaps.length ? `${count(gaps.length, "gap")} in which a sensor was silent.` : "No gaps."}`),
    rejected ? table("rejects", ["rejected as", "records", "for example"], data.rejects, rejectRow) : "",
    gaps.length ? table("gaps", ["silent sensor", "gap", "length"], gaps, gapRow) : "",
  );
}
