// Numbers and times as text. Times are milliseconds since the epoch, and are shown in UTC.

const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];

const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0);
const greatest = (numbers, least = -Infinity) => numbers.reduce((most, number) => Math.max(most, number), least);
const smallest = (numbers) => -greatest(numbers.map((number) => -number));
const distinct = (values) => [...new Set(values)].filter(Boolean);

const whole = (number) => number.toLocaleString("en-US");
const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share) => (share > 0.99 && share < 1 ? "over 99%" : `${+(100 * share).toPrecision(2)}%`);
const compact = (number) => number.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const stamp = (time) => new Date(time).toISOString().replace("T", " ").replace(/(:00)?\.000Z|Z/, "");
const toSecond = (time) => Math.floor(time / SECOND) * SECOND;
const minuteOf = (time) => stamp(time).slice(0, 16);
const listing = (names, most = 3) => names.slice(0, most).join(", ") + (names.length > most ? ` and ${whole(names.length - most)} more` : "");
const behaviourOf = ({ direction, behaviour }) => `${direction ?? ""} ${behaviour.replaceAll("_", " ")}`.trim();

// Control characters, and those that turn the direction of writing, could disguise the words beside them.
const printable = (text) => text.replace(/[\p{Cc}\p{Cf}]/gu, "?");

// The end of a span does not repeat the day of its start.
const endAfter = (from, to) => (to.slice(0, 10) === from.slice(0, 10) ? to.slice(11) : to);
const span = (start, end) => `${stamp(start)} to ${endAfter(stamp(start), stamp(end))}`;

function duration(length) {
  const [size, unit] = [[DAY, "days"], [HOUR, "h"], [MINUTE, "min"]].find(([unitLength]) => length >= 2 * unitLength) ?? [SECOND, "s"];
  return `${+(length / size).toFixed(1)} ${unit}`;
}

function amount(value, unit) {
  if (value === null) return "no value";
  if (unit === "s" && value > 0 && value < 0.1) [value, unit] = value < 1e-3 ? [value * 1e6, "µs"] : [value * 1e3, "ms"];
  const number = value.toLocaleString("en-US", { maximumSignificantDigits: value < 100 ? 2 : 3 });
  return `${number} ${number === "1" ? unit.replace(/(?<=..)s$/, "") : unit}`.trim();
}
