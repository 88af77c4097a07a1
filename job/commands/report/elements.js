// The parts that the page is made of. Whatever came from the input goes into it as text nodes only.

const byId = (id) => document.getElementById(id);
const bodyOf = (id) => byId(id).lastElementChild;
const MORE = 100;

// Printing unfolds the lists. Afterwards the page is as the reader left it, which these remember.
const view = { isPrinting: false, unfolded: new Set(), lengths: new Map() };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.map((child) => (typeof child === "string" ? printable(child) : child)));
  return made;
}

function styled(node, style) {
  for (const [name, value] of Object.entries(style)) node.style.setProperty(name, value);
  return node;
}

const paragraph = (...children) => element("p", "", ...children);
const quiet = (...children) => element("span", "quiet", ...children);
const cell = (...children) => element("td", "", ...children);
const tight = (...children) => element("td", "tight", ...children);
const tableRow = (...cells) => element("tr", "", ...cells);
const tag = (text, className = "") => element("bdi", `tag ${className}`, text);
const severityBadge = (severity) => element("span", `severity ${severity}`, severity);
const colourKey = (colour, text) => styled(element("span", "key", text), { "--colour": colour });
const joined = (nodes, separator) => nodes.flatMap((node, at) => (at ? [separator, node] : [node]));

function button(text, act, className = "plain") {
  return Object.assign(element("button", className, text), { type: "button", onclick: act });
}

// Show the first items in `list`, and return a button for more. `name` tells the page's lists apart.
function pageInto(list, name, items, nodeOf, first) {
  let shown = 0;
  const show = (length) => {
    list.append(...items.slice(shown, length).map(nodeOf));
    shown = Math.min(length, items.length);
    const left = items.length - shown;
    more.hidden = !left;
    more.textContent = view.isPrinting ? `${whole(left)} more are not printed.` : `Show ${left > MORE ? `${MORE} of ` : ""}${whole(left)} more`;
  };
  const more = button("", () => {
    const last = list.lastElementChild;
    view.lengths.set(name, shown + MORE);
    show(shown + MORE);
    Object.assign(last.nextElementSibling, { tabIndex: -1 }).focus({ preventScroll: true });
  }, "plain more");
  show(Math.max(view.lengths.get(name) ?? first, view.isPrinting ? MORE : 0));
  return more;
}

function pagedList(name, items, nodeOf, first) {
  const list = element("div", "");
  return element("div", "", list, pageInto(list, name, items, nodeOf, first));
}

function table(name, headings, items, rowOf, first = 10) {
  const body = element("tbody", "");
  const head = element("thead", "", tableRow(...headings.map((heading) => element("th", "", heading))));
  return element("div", "scrolling", element("table", "", head, body), pageInto(body, name, items, rowOf, first));
}

// A group that is out of the way until it is asked for, searched or printed.
function folded(name, title, content, isOpen) {
  const made = element("details", "", element("summary", "", title), content);
  made.open = isOpen || view.isPrinting || view.unfolded.has(name);
  made.firstChild.onclick = () => view.unfolded[made.open ? "delete" : "add"](name);
  return made;
}

// A case, a step or a lead. The row itself takes no click and no key, so its text can be selected like any other.
function row(className, grade, what, when, ...controls) {
  const time = element("div", "quiet", minuteOf(when.start), element("br", ""), " ", when.note ?? `to ${endAfter(minuteOf(when.start), minuteOf(Math.ceil(when.end / MINUTE) * MINUTE))}`);
  return element("div", `row ${className}`, grade, element("div", "what", ...what), time, ...controls);
}

// Return a button, and the box that it unfolds. The content is made when it is first wanted.
function unfolding(name, label, makeContent, isOpen = false) {
  const box = element("div", "unfolded");
  const set = (open) => {
    if (open && !box.firstChild) box.append(...makeContent());
    box.hidden = !open;
    toggle.ariaExpanded = String(open);
  };
  const toggle = button(label, () => {
    view.unfolded[box.hidden ? "add" : "delete"](name);
    set(box.hidden);
  });
  set(isOpen || view.unfolded.has(name));
  return [toggle, box];
}

// A page that is served without TLS has no clipboard, so there the text is selected for the reader to copy.
function copyable(what, text, tagName = "code") {
  const shown = Object.assign(element(tagName, ""), { textContent: text });
  const copy = button("copy", async () => {
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = "copied";
    } catch {
      getSelection().selectAllChildren(shown);
      copy.textContent = "press Ctrl+C";
    }
  });
  copy.ariaLabel = `Copy the ${what}`;
  copy.onblur = () => (copy.textContent = "copy");
  return element("span", "copyable", shown, copy);
}

function hostLink(host) {
  const link = Object.assign(element("a", "", host), { href: `#${new URLSearchParams({ host })}`, draggable: false });
  link.onclick = (event) => {
    const endsSelecting = event.detail && !getSelection().isCollapsed && getSelection().containsNode(link, true);
    if (endsSelecting) event.preventDefault();
  };
  return link;
}

// Return a sentence in which these hosts are links. One that is only a part of a longer address or name is none.
function withLinks(sentence, hosts) {
  const named = distinct(hosts).filter((host) => sentence.includes(host)).map((host) => host.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  if (!named.length) return [sentence];
  const parts = sentence.split(new RegExp(`(?<![\\w.:-])(${named.join("|")})(?![\\w-]|[.:]\\w)`));
  return parts.map((part, at) => (at % 2 ? hostLink(part) : part));
}
