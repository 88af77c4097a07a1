// A card for each regime of a sensor.

const colourOf = (sensor, regime) => (regime === sensor.normal ? GREY : COLOURS[(regime + COLOURS.length - 1) % COLOURS.length]);
const regimeLabel = (sensor, regime) => `regime ${regime}${sensor.names[regime] ? `: ${sensor.names[regime]}` : ""}`;
const regimeKey = (sensor, regime) => colourKey(colourOf(sensor, regime), regimeLabel(sensor, regime));

function logGamma(x) {
  if (x < 7) return logGamma(x + 1) - Math.log(x);
  return (x - 0.5) * Math.log(x) - x + 0.9189385332 + 1 / (12 * x) - 1 / (360 * x ** 3);
}

// A component's Gamma, with the span of log x that it covers, and its density over log x.
function gammaOf([weight, shape, mean]) {
  const [centre, spread, norm] = [Math.log(mean), 1 / Math.sqrt(shape), logGamma(shape)];
  const density = (logX) => {
    const logScaled = logX + Math.log(shape / mean);
    return weight * Math.exp(shape * logScaled - Math.exp(logScaled) - norm);
  };
  return { weight, density, from: centre - Math.min(3.5 * spread * (1 + spread), 9), to: centre + Math.log(1 + 4 * spread * (1 + spread)) };
}

const traced = (density, from, to, points) =>
  Array.from({ length: points + 1 }, (_, at) => from + ((to - from) * at) / points).map((logX) => [logX, density(logX)]);

// Each set of curves is scaled to its own peak, or a flood of one value would flatten all else.
function areas(curves, x, colour) {
  const y = scale(1.05 * greatest(curves.flat().map(([, height]) => height), 1e-300), 0);
  const closed = (curve) => [[curve[0][0], 0], ...curve, [curve.at(-1)[0], 0]].map(([logX, height]) => [x(logX), y(height)]);
  return curves.map((curve) => lines([closed(curve)], colour, 1.2, { class: "curve", fill: `${colour}48` }));
}

function curvesChart(name, added, ordinary, colour) {
  const all = [...added, ...ordinary.filter(({ weight }) => weight > 0.005)];
  if (!all.length) return "";
  const [from, to] = [smallest(all.map((part) => part.from)), greatest(all.map((part) => part.to))];
  const x = scale(from, to);
  const mixture = traced((logX) => total(ordinary.map((part) => part.density(logX))), from, to, 400);
  const parts = added.map((part) => traced(part.density, part.from, part.to, 60));
  const powers = multiples(Math.ceil((to - from) / Math.LN10 / 3.5), from / Math.LN10, to / Math.LN10);
  const xTicks = powers.map((power) => [x(power * Math.LN10), power < -3 ? `1e${power}` : compact(10 ** power)]);
  return chart("", `The spread of ${name}`, [...areas([mixture], x, GREY), ...areas(parts, x, colour)], { xTicks });
}

function topValues(name, values) {
  const frequent = values.filter(({ share }) => share >= 0.02);
  const rest = 1 - total(frequent.map(({ share }) => share));
  const listed = frequent.map(({ value, share }) => `${value} (${percent(share)})`);
  if (rest > 0.02 && values.length) listed.push(frequent.length ? `others (${percent(rest)})` : "many, none of them frequent");
  return paragraph(quiet(`${name}: `), listed.join(", ") || "no value");
}

function attributeOf(own, base, colour) {
  const { name, typical, unit, zeros } = own;
  const usual = base?.continuous.find((other) => other.name === name);
  const normally = usual && usual !== own ? `; normally ${amount(usual.typical, unit === "s" ? unit : "")}` : "";
  const caption = amount(typical, unit) + normally + (typical && zeros >= 0.05 ? `; ${percent(zeros)} are 0` : "");
  const curves = curvesChart(name, own === usual ? [] : own.gammas.slice(0, 5).map(gammaOf), usual?.gammas.map(gammaOf) ?? [], colour);
  return element("div", "", paragraph(element("b", "", name)), paragraph(quiet(caption)), curves);
}

function regimeCard(sensor, regime, spans, base) {
  const profile = sensor.profiles[regime];
  const length = total(spans.map(([start, end]) => end - start));
  const about = regime === sensor.normal ? "ordinary traffic" : `${count(spans.length, "episode")} from ${stamp(spans[0][0])} on`;
  const card = element("div", "card", element("h3", "", regimeKey(sensor, regime), quiet(` ${about}, ${duration(length)} in all`)));
  if (!profile) return card;
  if (profile.summary) card.append(paragraph(`It began with ${profile.summary}.`));
  card.append(...Object.entries(profile.categorical).map(([name, values]) => topValues(name, values)));
  card.append(element("div", "curves", ...profile.continuous.map((own) => attributeOf(own, base, colourOf(sensor, regime)))));
  return card;
}

function showRegimes(sensor) {
  const spans = byValue(sensor.regimeSpans);
  const [base] = Object.values(sensor.profiles).filter((profile) => profile.base).sort((a, b) => b.time - a.time);
  const order = [...spans.keys()].sort((a, b) => (a === sensor.normal) - (b === sensor.normal) || a - b);
  byId("regimes").replaceChildren(...order.map((regime) => regimeCard(sensor, regime, spans.get(regime), base)));
}
