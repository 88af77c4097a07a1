// A card for each regime. Its curves are drawn when it scrolls into view.

function logGamma(x) {
  if (x < 7) return logGamma(x + 1) - Math.log(x);
  return (x - 0.5) * Math.log(x) - x + 0.9189385332 + 1 / (12 * x) - 1 / (360 * x ** 3);
}

// The components that have a Gamma for the attribute, each with its weight and the span of log x that it covers.
function gammas(profile, name) {
  return profile.components
    .map(({ share, continuous }) => ({ ...continuous[name], share }))
    .filter((gamma) => gamma.shape && gamma.mean)
    .map((gamma) => {
      const [centre, spread] = [Math.log(gamma.mean), 1 / Math.sqrt(gamma.shape)];
      const from = centre - Math.min(3.5 * spread * (1 + spread), 9);
      return { ...gamma, weight: gamma.share * (1 - gamma.zero_share), from, to: centre + Math.log(1 + 4 * spread * (1 + spread)) };
    });
}

// The density over log x.
function density({ shape, mean, weight }, logX) {
  const logScaled = logX + Math.log(shape / mean);
  return weight * Math.exp(shape * logScaled - Math.exp(logScaled) - logGamma(shape));
}

const grid = (from, to, points) => Array.from({ length: points + 1 }, (_, at) => from + ((to - from) * at) / points);

// Each set of curves is scaled to its own peak, or a flood of one value would flatten all else.
function scaled(curves, style) {
  const peak = Math.max(...curves.flatMap(({ y }) => y), 1e-300);
  return curves.map(({ x, y }) => ({ x: x.map(Math.exp), y: y.map((height) => height / peak), mode: "lines", fill: "tozeroy", ...style }));
}

function drawCurves(node, added, ordinary, colour) {
  const all = [...added, ...ordinary.filter(({ weight }) => weight > 0.005)];
  if (!all.length) return;
  const [from, to] = [Math.min(...all.map((part) => part.from)), Math.max(...all.map((part) => part.to))];
  const x = grid(from, to, 500);
  const mixture = { x, y: x.map((at) => ordinary.reduce((sum, part) => sum + density(part, at), 0)) };
  const parts = added.map((part) => grid(part.from, part.to, 60)).map((x, at) => ({ x, y: x.map((point) => density(added[at], point)) }));
  const traces = [
    ...scaled([mixture], { line: { color: GREY, width: 1 }, fillcolor: `${GREY}55` }),
    ...scaled(parts, { line: { color: colour, width: 1.5 }, fillcolor: `${colour}40` }),
  ];
  const decades = (to - from) / Math.LN10;
  const layout = {
    margin: { l: 2, r: 2, t: 2, b: 22 },
    showlegend: false,
    font: { size: 10 },
    xaxis: { type: "log", dtick: Math.max(Math.ceil(decades / 4), 1), exponentformat: "SI", minexponent: 2, gridcolor: "#0000000d" },
    yaxis: { visible: false, range: [0, 1.05] },
  };
  Plotly.newPlot(node, traces, layout, { ...PLOT, staticPlot: true });
}

const whenSeen = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    whenSeen.unobserve(target);
    target.draw();
  }
}, { rootMargin: "400px" });

function topValues(name, values) {
  const frequent = values.filter(({ share }) => share >= 0.02);
  const rest = 1 - frequent.reduce((sum, { share }) => sum + share, 0);
  const listed = frequent.map(({ value, share }) => `${value} (${percent(share)})`);
  if (rest > 0.02 && values.length) listed.push(frequent.length ? `others (${percent(rest)})` : "many, none of them frequent");
  return element("p", "", element("span", "quiet", `${name}: `), listed.join(", ") || "no value");
}

function attribute(name, profile, base, colour) {
  const { typical, unit } = profile.continuous[name];
  const usual = base && base !== profile ? `; normally ${amount(base.continuous[name].typical, unit === "s" ? unit : "")}` : "";
  const zeros = profile.components.reduce((sum, component) => sum + component.share * (component.continuous[name].zero_share ?? 0), 0);
  const plot = element("div", "plot");
  plot.draw = () => drawCurves(plot, profile === base ? [] : gammas(profile, name).slice(0, 5), base ? gammas(base, name) : [], colour);
  whenSeen.observe(plot);
  const caption = amount(typical, unit) + usual + (typical && zeros >= 0.05 ? `; ${percent(zeros)} are 0` : "");
  return element("div", "", element("p", "", element("b", "", name)), element("p", "quiet", caption), plot);
}

function regimeCard(sensor, regime, spans, base) {
  const profile = sensor.profiles[regime];
  const length = spans.reduce((sum, [start, end]) => sum + end - start, 0);
  const about = regime === sensor.normal ? "ordinary traffic" : `first seen ${stamp(spans[0][0])}, ${count(spans.length, "episode")}`;
  const card = element("div", "card", element("h3", "", badge(sensor, regime), element("span", "quiet", ` ${about}, ${duration(length)} in all`)));
  if (!profile) return card;
  if (profile.summary) card.append(element("p", "", `It began with ${profile.summary}.`));
  card.append(...Object.entries(profile.categorical).map(([name, values]) => topValues(name, values)));
  const curves = Object.keys(profile.continuous).map((name) => attribute(name, profile, base, colourOf(sensor, regime)));
  card.append(element("div", "curves", ...curves));
  return card;
}

function showRegimes(node, sensor) {
  const spans = new Map();
  for (const regimeSpan of sensor.regimeSpans) (spans.get(regimeSpan[2]) ?? spans.set(regimeSpan[2], []).get(regimeSpan[2])).push(regimeSpan);
  const base = Object.values(sensor.profiles).filter((profile) => profile.base).sort((a, b) => Date.parse(b.time) - Date.parse(a.time))[0];
  const order = [...spans.keys()].sort((a, b) => (a === sensor.normal) - (b === sensor.normal) || a - b);
  whenSeen.disconnect();
  for (const plot of node.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  node.replaceChildren(...order.map((regime) => regimeCard(sensor, regime, spans.get(regime), base)));
}
