// Each sensor's last list of leads, one sensor at a time.

const FIRST_LEADS = 5;
const toMinute = (time) => Math.floor(Date.parse(time) / 6e4) * 6e4;

function leadRows(lead) {
  const seen = lead.since && lead.last_seen
    ? [`from ${stamp(toMinute(lead.since))}`, element("div", "quiet", `for ${duration(Date.parse(lead.last_seen) - Date.parse(lead.since))}`)]
    : [];
  return [
    element("tr", "lead", tight(lead.rank), tight(element("b", "", lead.strength?.toFixed(2) ?? "")), behaviourCell(lead), tight(lead.source ?? ""),
      tight(lead.destination ?? "", element("div", "quiet", lead.port ? `port ${lead.port}` : "")), tight(...seen), cell(lead.summary)),
  ];
}

function showLeadsOf(leads) {
  byId("lead-scope").textContent =
    `The most suspicious conversations as of ${stamp(leads[0].time)}, whether or not they alerted. From a strength of 1 on, a new one would alert.`;
  showInPages(byId("lead-table"), ["rank", "strength", "behaviour", "source", "destination", "seen", "what"], leads, leadRows, FIRST_LEADS);
}

function showLeads() {
  const choice = byId("lead-sensor");
  byId("leads").hidden = !data.leads.length && !data.leadsProblem;
  choice.hidden = !data.leads.length || (!many && data.leads.length === 1);
  choice.append(...data.leads.map((leads) => new Option(`${leads[0].sensor} (${count(leads.length, "lead")})`)));
  choice.onchange = () => showLeadsOf(data.leads[choice.selectedIndex]);
  if (data.leads.length) showLeadsOf(data.leads[0]);
  else if (data.leadsProblem) byId("lead-scope").textContent = `They could not be read: ${data.leadsProblem}.`;
}
