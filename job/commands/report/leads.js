// The leads of all sensors, the strongest first.

const FIRST_LEADS = 6;
const conversationOf = ({ sensor, source, destination, port, behaviour }) => JSON.stringify([sensor, source, destination, port, behaviour]);

function leadRow(lead) {
  const beganIn = (stage) => sensors.get(lead.sensor)?.[stage].some(([from, to]) => from <= lead.start && lead.start < to);
  const stage = beganIn("warmUp") ? "warm-up" : beganIn("firstHour") ? "first hour" : null;
  const unnamed = [lead.source, lead.destination].filter((host) => host && !lead.summary.includes(host));
  const what = [
    element("b", "", `${behaviourOf(lead)}: `),
    ...withLinks(lead.summary, hostsOf(lead)),
    ...unnamed.flatMap((host) => [" ", hostLink(host)]),
    ...tagsOf([lead], lead.summary),
    ...(stage ? [" ", tag(`began in the ${stage}`)] : []),
  ];
  return row("lead", element("span", "strength", lead.strength?.toFixed(2) ?? ""), what, lead, timelineButton(lead));
}

// A lead that repeats a case above it is folded, which leaves the screen to those that tell something new.
function showLeads(leads, cases, filter) {
  const told = new Set(cases.filter(({ severity }) => severity !== "low").flatMap((story) => story.incidents.map(conversationOf)));
  const [known, fresh] = [true, false].map((isTold) => leads.filter((lead) => told.has(conversationOf(lead)) === isTold));
  const times = distinct(data.leads.map(({ time }) => time));
  const asOf = times.length === 1 ? `as of ${isoStamp(times[0])}` : "in each sensor's last list";
  const none = data.leadsProblem ? `They could not be read: ${data.leadsProblem}.` : data.leads.length ? "No lead matches." : `The results hold none${data.selection ? " for this selection" : ""}.`;
  const title = `${count(known.length, "lead")} that the cases already tell of`;
  byId("lead-scope").textContent = times.length ? `The most suspicious conversations ${asOf}, by strength. From 1 on, a new one would alert.` : "";
  bodyOf("leads").replaceChildren(
    leads.length ? "" : paragraph(none),
    pagedList("leads", fresh, leadRow, FIRST_LEADS),
    known.length ? folded("known leads", title, pagedList("known leads", known, leadRow, FIRST_LEADS), filter.seeks) : "",
  );
}
