"use strict";
// Tables are sorted as data, and only their first rows are drawn, so the size of the corpus hardly matters.
const ROWS_AT_ONCE = 100;
const MOST_CHARACTERS = 160; // Of a cell. Laying out a long transcript is slow, and most of it is hidden.
const LONGEST_GAP = 12; // Hundredths of a second between two words of a phrase, unless a pause lies there.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const utterances = data.utterances;
const whole = new Intl.NumberFormat("en").format;
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const rateOf = (row) => (row.words ? row.errors / row.words : null);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const collator = new Intl.Collator("en", { numeric: true });

function add(parent, tag, text = "", properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }, properties));
}

// A column has a `name`, a `value` for each row, and perhaps `shown`, `width`, `link` and `share`.
// Those with `shown` hold numbers, and are first sorted downward unless they have `rising`.
class Table {
  constructor(id, columns, onRow = null) {
    Object.assign(this, { element: byId(id), columns, onRow, rows: [], sorting: null, limit: Infinity });
    const head = add(add(this.element, "thead"), "tr");
    for (const column of columns) {
      column.head = add(head, "th", "", { className: column.shown ? "number" : "" });
      column.head.style.width = column.width ?? "";
      add(column.head, "button", column.name, { type: "button" }).onclick = () => this.sortBy(column);
    }
    this.body = add(this.element, "tbody");
  }

  sortBy(column) {
    const first = column.shown && !column.rising ? -1 : 1;
    this.sorting = { column, direction: this.sorting?.column === column ? -this.sorting.direction : first };
    for (const other of this.columns) other.head.ariaSort = null;
    column.head.ariaSort = this.sorting.direction > 0 ? "ascending" : "descending";
    this.show(this.rows, Math.min(this.limit, ROWS_AT_ONCE));
  }

  show(rows, limit = ROWS_AT_ONCE) {
    Object.assign(this, { rows, limit: this.onRow ? Infinity : limit });
    if (this.sorting) {
      const { column, direction } = this.sorting;
      const compare = column.shown ? (a, b) => a - b : collator.compare;
      const keyed = rows.map((row) => [column.value(row) ?? null, row]);
      keyed.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : direction * compare(a, b)));
      rows = keyed.map(([, row]) => row);
    }
    this.body.replaceChildren();
    for (const row of rows.slice(0, this.limit)) this.draw(row);
    this.onShow?.();
  }

  draw(row) {
    const line = add(this.body, "tr");
    for (const column of this.columns) {
      const value = column.value(row) ?? null;
      const text = value === null ? "" : column.shown ? column.shown(value) : value.slice(0, MOST_CHARACTERS);
      const cell = add(line, "td", column.link ? "" : text, column.shown ? { className: "number" } : { title: text });
      if (column.link) add(cell, "a", text, { href: column.link(row) });
      if (column.share) {
        cell.classList.add("share");
        cell.style.setProperty("--share", percent(Math.min(column.share(row) ?? 0, 1)));
      }
    }
    if (!this.onRow) return;
    Object.assign(line, { tabIndex: 0, onclick: () => this.onRow(row) });
    line.onkeydown = (event) => event.key === "Enter" && line.click();
  }
}

// Utterances

const scored = (columns) => (data.total ? columns : []);
const hasSpeakers = utterances.some((row) => row.speaker !== null);
const errorColumns = () => [
  { name: "words", value: (row) => row.words, shown: whole, width: "5.2em" },
  { name: "errors", value: (row) => row.errors, shown: whole, width: "5.2em" },
  { name: "rate", value: rateOf, shown: percent, share: rateOf, width: "6.5em" },
];
const list = new Table("utterances", [
  { name: "utterance", value: (row) => row.id, link: (row) => row.pages[0][1], width: "14em" },
  ...(hasSpeakers ? [{ name: "speaker", value: (row) => row.speaker, width: "7em" }] : []),
  { name: "seconds", value: (row) => row.seconds, shown: (seconds) => seconds.toFixed(1), width: "6.4em" },
  ...scored(errorColumns()),
  { name: "confidence", value: (row) => row.confidence, shown: (p) => p.toFixed(2), rising: true, width: "8em" },
  { name: "recognized", value: (row) => row.text },
]);

function choose(rows, status) {
  byId("status").textContent = status;
  byId("clear").hidden = !status;
  byId("hits").hidden = true;
  list.element.hidden = false;
  list.show(rows);
}

function narrow(isWanted, reason) {
  const rows = utterances.filter(isWanted);
  byId("search").value = "";
  choose(rows, `${counted(rows.length, "utterance")} ${reason}`);
}

// Search

const pageAt = (hit) => hit.row.pages.findLast(([start], number) => !number || start <= hit.start / 100)[1];
const hitAddress = (hit) => `${pageAt(hit)}#t=${hit.start / 100},${hit.end / 100}`;
const hits = new Table("hits", [
  { name: "utterance", value: (hit) => hit.row.id, link: hitAddress, width: "14em" },
  { name: "at", value: (hit) => hit.start / 100, shown: (at) => `${at.toFixed(2)} s`, rising: true, width: "7em" },
  { name: "score", value: (hit) => hit.score, shown: (p) => p.toFixed(2), share: (hit) => hit.score, width: "7em" },
  { name: "recognized", value: (hit) => hit.row.text },
]);

function occurrences(word) {
  const numbers = window.WORDS.get(word) ?? [];
  return Array.from({ length: numbers.length / 4 }, (_, place) => {
    const [row, start, end, score] = numbers.slice(4 * place, 4 * place + 4);
    return { row: utterances[row], start, end, score: score / 100 };
  });
}

// A phrase is found where its words follow each other. Its score is that of its least likely word.
function followed(found, word) {
  const following = Map.groupBy(occurrences(word), (hit) => hit.row);
  return found.flatMap((hit) =>
    (following.get(hit.row) ?? [])
      .filter((next) => Math.abs(next.start - hit.end) <= LONGEST_GAP && next.start > (hit.last ?? hit.start))
      .map((next) => ({ ...hit, last: next.start, end: next.end, score: Math.min(hit.score, next.score) })),
  );
}

function find(words) {
  let found = occurrences(words[0]);
  for (const word of words.slice(1)) found = followed([...found, ...followed(found, "")], word);
  const ranked = found.sort((a, b) => b.score - a.score);
  return [...Map.groupBy(ranked, (hit) => `${hit.row.pages[0][1]} ${hit.start}`).values()].map(([best]) => best);
}

const folded = (text) => text.normalize("NFC").toLowerCase().replaceAll("’", "'");
const bareWords = (text) => folded(text).match(/[\p{L}\p{N}\p{M}']+/gu) ?? [];
const spaced = (text) => ` ${bareWords(text).join(" ")} `;
let loading, references;

async function search() {
  loading ??= new Promise((done) => add(document.body, "script", "", { src: "words.js", onload: done, onerror: done }));
  await loading;
  const typed = byId("search").value.trim();
  if (!typed) return choose(utterances, "");
  const words = folded(typed).split(/\s+/).flatMap((word) => (window.WORDS?.has(word) ? [word] : bareWords(word)));
  references ??= (window.SAID ?? []).map(spaced);
  const phrase = spaced(typed);
  const said = utterances.filter((_, place) => phrase.trim() && references[place]?.includes(phrase));
  const named = utterances.filter((row) => row.id.toLowerCase().includes(typed.toLowerCase()));
  const found = window.WORDS ? find(words) : [];
  const advice = window.WORDS ? "; decoder lattice search can look for a word by its sound" : "; words.js is missing";
  const ids = named.length ? `, ${counted(named.length, "matching ID")}` : found.length || said.length ? "" : advice;
  const inReferences = said.length ? `, in ${counted(said.length, "reference")}` : "";
  choose([...new Set([...said, ...named])], counted(found.length, "hit") + inReferences + ids);
  list.element.hidden = !list.rows.length;
  byId("hits").hidden = !found.length;
  hits.show(found);
}

// The summary

function drawFates() {
  const countIn = (row, fate) => (Object.hasOwn(row.fates, fate) ? row.fates[fate] : 0);
  const rows = data.fates.map(([fate, name]) => ({
    fate,
    name,
    count: sum(utterances.map((row) => countIn(row, fate))),
  }));
  const total = sum(rows.map((row) => row.count)) || 1;
  const columns = [
    { name: "fate", value: (row) => row.name },
    { name: "words", value: (row) => row.count, shown: whole, width: "6em" },
    { name: "share", value: (row) => row.count / total, shown: percent, share: (row) => row.count / total, width: "8em" },
  ];
  const onRow = ({ fate, name }) => narrow((row) => countIn(row, fate), `with such a word: ${name}`);
  new Table("fates", columns, onRow).show(rows);
}

function drawScores() {
  const { total, kinds } = data;
  add(byId("rate"), "b", total.words ? percent(rateOf(total)) : whole(total.errors));
  const interval = total.interval ? ` (95% interval ${total.interval.map((end) => end.toFixed(1)).join(" to ")})` : "";
  const parts = ["substitution", "deletion", "insertion"].map((kind, place) => counted(kinds[place], kind));
  byId("rate").append(` word errors${interval}: ${parts.join(", ")} in ${counted(total.words, "word")}`);
  drawFates();

  const speakers = new Table("speakers", [{ name: "speaker", value: (row) => row.speaker }, ...errorColumns()], (one) =>
    narrow((row) => row.speaker === one.speaker, `of speaker ${one.speaker}`),
  );
  speakers.rows = data.speakers;
  speakers.sortBy(speakers.columns.at(-1));
  speakers.element.closest("section").hidden = !data.speakers.length;

  const columns = [
    { name: "said", value: ([said]) => said },
    { name: "recognized", value: ([, heard]) => heard },
    { name: "times", value: ([, , places]) => places.length, shown: whole, width: "5em" },
  ];
  const onRow = ([said, heard, places]) => narrow((_, place) => places.includes(place), `with “${heard}” for “${said}”`);
  new Table("confusions", columns, onRow).show(data.confusions);
}

const seconds = sum(utterances.map((row) => row.seconds));
const length = seconds < 3600 ? `${(seconds / 60).toFixed(1)} minutes` : `${(seconds / 3600).toFixed(1)} hours`;
const unscored = utterances.filter((row) => row.words === undefined).length;
byId("size").textContent =
  `${counted(utterances.length, "utterance")}, ${length}` + (unscored ? `; ${whole(unscored)} not scored` : "");
byId("panels").hidden = !data.total;
if (data.total) drawScores();
byId("damaged").hidden = !data.damaged.length;
byId("damaged").firstChild.textContent = `${counted(data.damaged.length, "utterance")} could not be shown`;
for (const problem of data.damaged) add(byId("damaged").lastChild, "li", problem);

const cutShort = () => [hits, list].find((table) => !table.element.hidden && table.rows.length > table.limit);
hits.onShow = list.onShow = () => {
  const table = cutShort();
  byId("more").hidden = !table;
  if (table) byId("more").textContent = `Show more (${whole(table.limit)} of ${whole(table.rows.length)} shown)`;
};
byId("more").onclick = () => cutShort().show(cutShort().rows, 3 * cutShort().limit);
byId("search").oninput = search;
byId("clear").onclick = () => {
  byId("search").value = "";
  choose(utterances, "");
};
choose(utterances, "");
