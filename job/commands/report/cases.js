// The cases. One unfolds to its steps, and a step to the details of its incidents.

const [FIRST_CASES, FIRST_HIGH_CASES, FIRST_STEPS] = [5, 10, 20];

// What an analyst wants to see of some incidents or leads before unfolding them, and the sentence does not say.
function tagsOf(records, sentence) {
  const all = (field) => distinct(records.flatMap((record) => record[field] ?? []));
  // The names of an inbound attack's destination are the analyst's own, and tell nothing of the attacker.
  const names = distinct(records.flatMap((record) => (record.direction === "inbound" ? [] : (record.names ?? [])))).filter((name) => !sentence.includes(name));
  const [intel, signatures] = [all("intel"), distinct(all("signatures").map(({ signature }) => signature))];
  return [
    names.length > 0 && Object.assign(tag(listing(names, 1)), { title: printable(names.join(", ")) }),
    intel.length > 0 && tag(`on a threat list: ${listing(intel, 2)}`, "urgent"),
    signatures.length > 0 && tag(`Suricata: ${listing(signatures, 1)}`),
    manySensors && tag(`sensor${all("sensor").length > 1 ? "s" : ""} ${listing(all("sensor"))}`),
  ].filter(Boolean).flatMap((node) => [" ", node]);
}

function whenOf(records) {
  const [start, end] = [smallest(records.map((record) => record.start)), greatest(records.map((record) => record.end))];
  return { start, end, note: records.some(({ closed }) => !closed) ? element("span", "urgent", "still open") : null };
}

// A step that was repeated, or that several sensors saw, has several incidents to choose from.
function stepDetails(step) {
  const details = element("div", "details");
  const show = (incident) => {
    step.chosen = incident;
    details.replaceChildren(step.incidents.length > 1 ? paragraph(incident.summary) : "", ...detailsOf(incident));
  };
  const choice = (incident) => {
    const radio = Object.assign(element("input", ""), { type: "radio", name: step.told.id, checked: incident === step.chosen, onchange: () => show(incident) });
    return element("label", "", radio, ` ${span(toSecond(incident.start), incident.end)}, ${incident.severity}${manySensors ? `, sensor ${incident.sensor}` : ""} `, element("code", "", incident.id));
  };
  show(step.chosen ?? step.told);
  if (step.incidents.length === 1) return [details];
  return [element("fieldset", "", element("legend", "quiet", count(step.incidents.length, "incident")), ...step.incidents.map(choice)), details];
}

function stepRow(step) {
  const { told, times } = step;
  const [toggle, box] = unfolding(`step ${told.id}`, "details", () => stepDetails(step));
  const what = [
    element("b", "", behaviourOf(told) + (times > 1 ? `, ${whole(times)} times. The strongest: ` : ": ")),
    ...withLinks(told.summary, hostsOf(told)),
    ...tagsOf(step.incidents, told.summary),
  ];
  return element("div", "", row("step", severityBadge(told.severity), what, whenOf(step.incidents), toggle), box);
}

function caseRow(story) {
  const { steps } = story;
  const isStory = steps.length > 1;
  const content = () => [
    ...(isStory ? [pagedList(`steps ${story.id}`, steps, stepRow, FIRST_STEPS)] : stepDetails(steps[0])),
    paragraph(quiet("case "), copyable("case's id", story.id)),
  ];
  const [toggle, box] = unfolding(`case ${story.id}`, isStory ? "steps" : "details", content, view.isPrinting && isStory);
  const behaviours = isStory ? distinct(steps.map(({ told }) => behaviourOf({ behaviour: told.behaviour }))).join(", ") : behaviourOf(steps[0].told);
  const times = !isStory && steps[0].times > 1 ? `, ${whole(steps[0].times)} times` : "";
  const what = [element("b", "", `${behaviours}${times}: `), ...withLinks(story.summary, [...story.hosts, ...story.incidents.flatMap(hostsOf)]), ...tagsOf(story.incidents, story.summary)];
  return element("div", "", row("case", severityBadge(story.severity), what, whenOf(story.incidents), toggle), box);
}

// With no case, the score that came nearest says how quiet it was.
function nearestMiss() {
  let best = null;
  for (const sensor of data.sensors) {
    sensor.tenths.forEach((score, at) => {
      const start = startsOf(sensor)[at];
      if (!(score <= best?.score) && !sensor.warmUp.some(([from, to]) => from <= start && start < to)) best = { score, start, sensor };
    });
  }
  if (!best) return "None, since no window was judged.";
  const threshold = +best.sensor.thresholds.find(([, end]) => best.start < end)[2].toFixed(2);
  const where = manySensors ? ` on sensor ${best.sensor.name}` : "";
  return `None. The highest score was ${best.score / 10}, at ${stamp(best.start)}${where}. The threshold is ${threshold}.` +
    (data.muted.length ? " Scores include what rules muted." : "");
}

// Low cases are folded, and few others are shown at first, so that the first leads are on the first screen too.
function showCases(cases, filter) {
  const [low, others] = [cases.filter(({ severity }) => severity === "low"), cases.filter(({ severity }) => severity !== "low")];
  const high = cases.filter(({ severity }) => severity === "high").length;
  const title = `${count(low.length, "case")} of low severity: routine here, or of a harmless kind`;
  bodyOf("cases").replaceChildren(
    cases.length ? "" : paragraph(data.cases.length ? "No case matches." : nearestMiss()),
    pagedList("cases", others, caseRow, Math.max(FIRST_CASES, Math.min(high, FIRST_HIGH_CASES))),
    low.length ? folded("low cases", title, pagedList("low cases", low, caseRow, FIRST_HIGH_CASES), filter.seeks || filter.severity === "low") : "",
  );
}
